"""Reports between the meter and the broker: numbered, on the disk if it can be, and kept for a while."""

import logging
import math
import os
import shutil
import sqlite3
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any, Self

from msgspec.structs import replace

from noisepost.reports import Ack, Report
from noisepost.terminal.delivery import salvage
from noisepost.terminal.delivery.archive import FILE_NAME, Archive, Row, is_damage, unpack, unpack_report
from noisepost.terminal.delivery.bookkeeping import Books, Counts, Dating, Key, members, merged, new_stream
from noisepost.terminal.delivery.losses import Losses
from noisepost.terminal.delivery.retention import RetentionConfig

__all__ = ["Outbox", "RetentionConfig"]

log = logging.getLogger(__name__)


class Outbox:
    """Safe between threads. A disk that fails is a problem to report, never an exception.

    A number is only given once it is on the disk. Reports that the disk does not take are numbered in a
    spare stream, which ends with this process, so a restart cannot give their numbers again.
    """

    def __init__(
        self,
        state_dir: Path,
        terminal: str,
        retention: RetentionConfig | None = None,
        *,
        memory_bytes: int = 8_000_000,
    ) -> None:
        self.terminal = terminal
        self.on_report: Callable[[], None] = lambda: None
        self._retention, self._memory_bytes = retention or RetentionConfig(), memory_bytes
        self._path = state_dir / FILE_NAME
        # Empty, so that a full disk takes it. Its time is the end of a report that only memory holds.
        self._marker = state_dir / "outbox.unsaved"
        self._lock = threading.RLock()
        self._archive: Archive | None = None
        self._books = self._saved = Books()
        self._spare = new_stream()
        self._waiting: dict[Key, Row] = {}
        self._pieces: deque[bytes] = deque(maxlen=256)
        self._pieces_are_stale = False
        self._fault: str | None = None
        self._losses = Losses()
        with self._guard():
            self._writer()
        self._heed_marker()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            self.save()
            if self._waiting:
                log.error("%d reports that the disk did not take are no longer kept", len(self._waiting))
            self._detach()

    @property
    def books(self) -> Books:
        """The state of every stream at this moment."""
        return self._books

    @property
    def stream(self) -> str:
        """The stream that reports are being numbered in."""
        return self._spare if self._waiting else self._books.stream

    @property
    def last_end_s(self) -> float | None:
        """The end of the report that was added last."""
        return self._books.last_end_s

    def counts(self) -> Counts:
        return self._books.counts()

    def problems(self) -> list[str]:
        """What is wrong now, and the losses of the last day, each with its cure."""
        return [*filter(None, [self._fault]), *self._losses.recent()]

    def add(self, report: Report) -> Report:
        """Number and keep a report, and clear the checkpoints in the same transaction."""
        with self._lock:
            self._pieces.clear()
            self._pieces_are_stale = True
            numbered = self._store(report) or self._keep_in_memory(report)
        self.on_report()
        return numbered

    def set_dating(self, dating: Dating, *, same_boot: bool) -> None:
        """Say how reports are dated from now on. Those of an earlier boot can no longer be put right."""
        with self._lock:
            self._books = replace(
                self._books, dating=dating, undated=self._books.undated if same_boot else []
            )

    def reach(self, time_s: float) -> None:
        """The reports so far truly end by `time_s`, whatever they say."""
        with self._lock:
            self._books = replace(self._books, last_end_s=time_s)

    def undated(self, limit: int) -> list[tuple[Report, float]]:
        """The oldest reports that wait for their true dates, each with the offset that it was made with."""
        found = []
        with self._lock:
            if self._books.undated:
                self._books = self._books.tidied()
            waiting = ((one, seq) for one in self._books.undated for seq in members(one.seqs))
            for one, seq in list(islice(waiting, limit)):
                if self.payload((one.stream, seq)) and (
                    report := unpack_report(self._find((one.stream, seq))[1])
                ):
                    found.append((report, one.offset_s))
        return found

    def add_dated(self, report: Report) -> Report:
        """Keep a report under a new number. The one that it `replaces` is still delivered, unchanged."""
        with self._lock:
            numbered = self._store(report) or self._keep_in_memory(report)
        self.on_report()
        return numbered

    def checkpoint(self, piece: bytes) -> None:
        """Keep a piece of the open interval until the next report."""
        with self._guard():
            self._pieces.append(piece)
            self._commit(self._writer(), self._books)

    def pieces(self) -> list[bytes]:
        """The checkpoints since the last report."""
        stored: list[bytes] = []
        with self._guard():
            if self._archive and not self._pieces_are_stale:
                stored = self._archive.pieces()
        return [*stored, *self._pieces]

    def spans(self, after_s: float) -> list[tuple[float, float]]:
        """Start and end of the reports that end after `after_s`, sorted by start; but for misdated ones."""
        spans = []
        with self._guard():
            spans += [row[:4] for row in self._waiting.values() if row.end_s > after_s]
            spans += self._archive.numbered_spans(after_s) if self._archive else []
        return sorted(span[2:] for span in spans if not self._books.is_misdated(*span[:2]))

    def unsent(self, limit: int) -> list[Key]:
        """The next reports for the `report` topic, in the order in which they were added."""
        with self._lock:
            ledgers = self._books.ledgers.items()
            keys = [(stream, seq) for stream, one in ledgers for seq in islice(members(one.unsent), limit)]
            if keys and keys[0][0] != keys[-1][0]:
                keys.sort(key=lambda key: (self._find(key)[0], key[1]))
            return keys[:limit]

    def payload(self, key: Key) -> bytes | None:
        """A report's JSON; None if it cannot be had. One that is damaged is given up."""
        stream, seq = key
        with self._lock:
            position, blob = self._find(key)
            payload = unpack(blob)
            if payload is None and position >= 0:
                before, self._books = self._books, self._books.without_reports(stream, [(seq, seq)])
                if before.of(stream).held != self._books.of(stream).held:
                    self._losses.post(
                        "row", f"report {seq} is damaged on the disk, and was dropped; check the card"
                    )
            return payload

    def mark_sent(self, key: Key) -> None:
        with self._lock:
            self._books = self._books.amended(key[0], sent=max(key[1], self._books.of(key[0]).sent))

    def acknowledge(self, ack: Ack) -> None:
        """Take the server's word for what it has of one stream."""
        with self._lock:
            if ack.stream not in (*self._books.ledgers, self._books.stream):
                return
            self._books = self._books.amended(ack.stream, settled=merged([*ack.have, *ack.refused]))
            ahead = max((last for _, last in ack.have), default=0) > self._books.of(ack.stream).newest
            if ahead and ack.stream == self._books.stream:
                self._books = replace(self._books, stream=new_stream())
                text = "the server has later reports than this state directory, so a new stream has begun"
                self._losses.post(
                    "copy", f"{text}; never copy a state directory from one terminal to another"
                )

    def save(self) -> None:
        """Write down what was sent and acknowledged. Until then a crash only causes repeats."""
        with self._guard():
            if self._books != self._saved:
                self._commit(self._writer(), self._books)

    def _numbered(self, report: Report, stream: str) -> tuple[Report, Row, Books]:
        seq = self._books.of(stream).newest + 1
        report = replace(report, terminal=self.terminal, stream=stream, seq=seq)
        row = Row.of(report)
        books = self._books.with_report(stream, seq, row.end_s)
        if original := report.replaces:
            books = replace(books, last_end_s=self._books.last_end_s).with_replaced(
                original.stream, original.seq
            )
        elif "clock_unsynced" in report.flags:
            books = books.with_undated(stream, seq)
        return report, row, books

    def _store(self, report: Report) -> Report | None:
        stored = None
        with self._guard():
            archive = self._writer()
            numbered, row, books = self._numbered(report, self._books.stream)
            self._commit(archive, books, row)
            stored = numbered
            if keys := archive.surplus(self._retention.max_age_s, self._retention.max_bytes):
                before, books = self._books, self._books.without_keys(keys)
                archive.commit(books, drop=keys)
                self._books = self._saved = books
                self._announce_drops(before, "raise `max_age` or `max_size` under [retention]")
        return stored

    def _keep_in_memory(self, report: Report) -> Report:
        report, row, self._books = self._numbered(report, self._spare)
        self._waiting[row.stream, row.seq] = row
        before = self._books
        while self._waiting_bytes() > self._memory_bytes and len(self._waiting) > 1:
            oldest = next(iter(self._waiting))
            del self._waiting[oldest]
            self._books = self._books.without_keys([oldest])
        self._announce_drops(before, "free some disk space")
        if not report.replaces:
            with suppress(OSError):
                self._marker.touch()
                os.utime(self._marker, (row.end_s, row.end_s))
        return report

    def _waiting_bytes(self) -> int:
        return sum(len(row.blob) + 400 for row in self._waiting.values())

    def _heed_marker(self) -> None:
        """Checkpoints that a full disk kept from being cleared must not make their report a second time."""
        with suppress(OSError):
            self._books = replace(self._books, last_end_s=self._marker.stat().st_mtime)
            self._pieces_are_stale = True
            log.warning("the disk took no reports when the terminal last stopped; any still unsent are lost")

    def _commit(self, archive: Archive, books: Books, *rows: Row) -> None:
        """Write `rows` and everything that waits in memory."""
        if self._waiting and shutil.disk_usage(self._path).free < self._waiting_bytes():
            raise OSError(0, "the disk is full")  # Trying would only wear the card.
        archive.commit(
            None if books == self._saved else books,
            [*self._waiting.values(), *rows],
            clear_pieces=self._pieces_are_stale,
            pieces=self._pieces,
        )
        self._books = self._saved = books
        self._waiting.clear()
        self._pieces.clear()
        if self._pieces_are_stale:
            with suppress(OSError):
                self._marker.unlink()
        if self._fault:
            log.info("%s can be written again", self._path)
        self._pieces_are_stale, self._fault = False, None

    def _find(self, key: Key) -> tuple[float, Any]:
        """A report's place in the order of adding, and its blob. The place is -1 if the disk fails."""
        if row := self._waiting.get(key):
            return math.inf, row.blob
        with self._guard():
            return (self._archive or self._writer()).find(*key) or (0, None)
        return -1, None

    def _writer(self) -> Archive:
        """The file, open for writing. Where that fails it may still be left open for reading."""
        if self._archive and self._archive.writable:
            return self._archive
        if not self._archive:
            self._vet()
        try:
            self._attach(Archive.for_writing(self._path))
        except sqlite3.OperationalError:
            if not self._archive:
                self._attach(Archive.for_reading(self._path))
            raise
        assert self._archive
        return self._archive

    def _vet(self) -> None:
        if self._path.exists():
            try:
                with closing(Archive.for_reading(self._path)) as archive:
                    archive.check()
            except sqlite3.Error as error:
                if not is_damage(error):
                    raise
                self._set_aside(error)
        if not self._path.exists():
            salvage.create(self._path)

    def _attach(self, archive: Archive) -> None:
        """The file says what it holds. What happened while it was out of reach is added to that."""
        self._detach()
        self._saved = archive.books()
        books = self._saved.named(self.terminal)
        if self._saved.terminal in books.parked and (left := self._saved.counts().unacknowledged):
            name = self._saved.terminal
            text = f"{left} unacknowledged reports were made as {name!r}, and are sent only under that name"
            self._losses.post("name", f"{text}; `noisepost export` has them")
        for stream, known in self._books.ledgers.items():
            if stream == self._spare:
                held = merged([*books.of(stream).held, *((seq, seq) for _, seq in self._waiting)])
                books = books.amended(stream, held=held, newest=known.newest)
            if stream in books.ledgers:
                books = books.amended(
                    stream, sent=max(known.sent, books.of(stream).sent), settled=known.settled
                )
        self._archive = archive
        if (known_books := self._books).dating:
            replaced = books.replaced | known_books.replaced
            books = replace(books, dating=known_books.dating, undated=known_books.undated, replaced=replaced)
        self._books = replace(
            books,
            dropped=max(books.dropped, self._books.dropped),
            last_end_s=self._books.last_end_s or books.last_end_s,
        )

    def _detach(self) -> None:
        if self._archive:
            self._archive.close()
        self._archive = None

    def _set_aside(self, error: Exception) -> None:
        self._detach()
        target = salvage.set_aside(self._path)
        self._losses.post(
            "file", f"{self._path} is corrupt ({error}), and was set aside as {target}; check the card"
        )

    @contextmanager
    def _guard(self) -> Iterator[None]:
        """Hold the lock, and turn a failure of the disk into a problem."""
        with self._lock:
            try:
                try:
                    yield
                except sqlite3.Error as error:
                    if not is_damage(error):
                        raise
                    self._set_aside(error)
                    self._writer()
            except (sqlite3.Error, OSError) as error:
                self._fail(getattr(error, "strerror", None) or str(error))

    def _fail(self, cause: str) -> None:
        if not self._fault:
            with suppress(OSError):
                cause = "the disk is full" if shutil.disk_usage(self._path.parent).free < 65536 else cause
            self._fault = (
                f"cannot write {self._path}: {cause}; reports wait in memory and are still published; "
                "free some disk space, or check the card and the permissions"
            )
            log.error("%s", self._fault)

    def _announce_drops(self, before: Books, cure: str) -> None:
        if self._books.dropped == before.dropped:
            return
        text = f"dropped the oldest reports unacknowledged, {self._books.dropped} so far"
        has_server = any(ledger.settled is not None for ledger in before.ledgers.values())
        if has_server or self.counts().backlog < before.counts().backlog:
            self._losses.post("drop", f"{text}; bring the broker and the server back, or {cure}")
        else:
            self._losses.mention("drop", f"{text}: the broker took them, but no server has ever answered")
