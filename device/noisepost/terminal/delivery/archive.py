"""The outbox's file: SQLite, which other processes can read while the terminal writes."""

import logging
import sqlite3
import time
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import msgspec

from noisepost.errors import InputError
from noisepost.reports import Report, decode, encode
from noisepost.terminal.delivery.bookkeeping import Books, Counts

log = logging.getLogger(__name__)

FILE_NAME = "outbox.sqlite3"
VERSION = 1
PAGE_BYTES = 1024  # A commit writes whole pages, and SD cards wear out.
# Every blob is zlib, whose checksum shows damage that SQLite cannot see.
SCHEMA = f"""
PRAGMA page_size = {PAGE_BYTES};
PRAGMA auto_vacuum = INCREMENTAL;
PRAGMA user_version = {VERSION};
CREATE TABLE books (id INTEGER PRIMARY KEY, json BLOB);
CREATE TABLE pieces (id INTEGER PRIMARY KEY, piece BLOB);
CREATE TABLE reports (
  id INTEGER PRIMARY KEY, stream TEXT, seq INTEGER, start_s REAL, end_s REAL, json BLOB, UNIQUE (stream, seq)
);
"""
_MALFORMED = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR, sqlite3.SQLITE_TOOBIG)
# The times have no checksum, and a damaged one must not make retention drop everything.
_SPAN_S = "iif(end_s - start_s BETWEEN 0 AND 2 * 86400, end_s - start_s, 0)"


class Damaged(sqlite3.DatabaseError):
    """SQLite can read the file, but it is not a whole outbox."""


def is_damage(error: Exception) -> bool:
    """Whether the file is at fault, and not the disk, a lock or a permission."""
    code = getattr(error, "sqlite_errorcode", 0)
    return isinstance(error, Damaged) or code & 0xFF in _MALFORMED or code == sqlite3.SQLITE_IOERR_READ


def unpack(blob: Any) -> bytes | None:
    """What a blob holds, or None if it is damaged."""
    try:
        return zlib.decompress(blob)
    except (zlib.error, TypeError):
        return None


def unpack_report(blob: Any) -> Report | None:
    try:
        return decode(unpack(blob) or b"", Report)
    except InputError:
        return None


class Row(NamedTuple):
    """A numbered report as it is kept."""

    stream: str
    seq: int
    start_s: float
    end_s: float
    blob: bytes

    @classmethod
    def of(cls, report: Report) -> "Row":
        assert report.stream is not None and report.seq is not None
        times_s = report.start.timestamp(), report.end.timestamp()
        return cls(report.stream, report.seq, *times_s, zlib.compress(encode(report)))


class Archive:
    """An open file. Its methods raise what SQLite raises."""

    def __init__(self, path: Path, db: sqlite3.Connection, writable: bool) -> None:
        self.path, self.db, self.writable = path, db, writable
        self._span_s: float | None = None
        self._folded_at = -1.0

    @classmethod
    def for_reading(cls, path: Path) -> "Archive":
        """Open without changing the file, even on a full or read-only disk. A newer version is refused."""
        if not path.stat().st_size:
            raise Damaged("the file is empty")
        if Path(f"{path}-wal").exists():
            with suppress(sqlite3.OperationalError):  # Reading the log needs room for its index.
                return cls(path, _connect(path, "mode=ro"), writable=False)
        return cls(path, _connect(path, "immutable=1"), writable=False)

    @classmethod
    def for_writing(cls, path: Path) -> "Archive":
        setup = "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA journal_size_limit = 1048576"
        return cls(path, _connect(path, "mode=rw", setup), writable=True)

    def close(self) -> None:
        self.db.close()

    def check(self) -> None:
        (finding,) = self.db.execute("PRAGMA integrity_check(1)").fetchone()
        if finding != "ok":
            raise Damaged("its pages do not fit together")
        self.books()
        self.pieces()
        self.span_s()

    def books(self) -> Books:
        (blob,) = self.db.execute("SELECT json FROM books").fetchone() or (None,)
        try:
            return msgspec.json.decode(unpack(blob) or b"", type=Books)
        except msgspec.DecodeError:
            raise Damaged("its record of what was sent is unreadable") from None

    def pieces(self) -> list[bytes]:
        blobs = self.db.execute("SELECT piece FROM pieces ORDER BY id").fetchall()
        return [piece for (blob,) in blobs if (piece := unpack(blob)) is not None]

    def find(self, stream: str, seq: int) -> tuple[int, Any] | None:
        """A report's place in the order of writing, and its blob."""
        query = "SELECT id, json FROM reports WHERE stream = ? AND seq = ?"
        found: tuple[int, Any] | None = self.db.execute(query, (stream, seq)).fetchone()
        return found

    def spans(self, after_s: float) -> list[tuple[float, float]]:
        return [(start_s, end_s) for _, _, start_s, end_s in self.numbered_spans(after_s)]

    def numbered_spans(self, after_s: float) -> list[tuple[str, int, float, float]]:
        query = f"""SELECT stream, ifnull(seq + 0, 0), start_s + 0, end_s + 0 FROM reports
            WHERE end_s > ? AND {_SPAN_S} > 0"""
        return self.db.execute(query, (after_s,)).fetchall()

    def span_s(self) -> float:
        """The time that the reports cover."""
        if self._span_s is None:
            self._span_s = float(self.db.execute(f"SELECT total({_SPAN_S}) FROM reports").fetchone()[0])
        return self._span_s

    def surplus(self, max_age_s: float, max_bytes: float) -> list[tuple[str, int]]:
        """The oldest reports, as many as must go; the newest always stays."""
        (pages,) = self.db.execute("PRAGMA page_count").fetchone()
        (free,) = self.db.execute("PRAGMA freelist_count").fetchone()
        over_s, over_bytes = self.span_s() - max_age_s, (pages - free) * PAGE_BYTES - max_bytes
        query = f"""SELECT stream, seq, {_SPAN_S}, length(json) FROM reports
            WHERE id < (SELECT max(id) FROM reports) ORDER BY id"""
        keys = []
        with closing(self.db.execute(query)) as rows:
            for stream, seq, span_s, length in rows:
                if over_s < span_s - 1e-3 and over_bytes <= 0:
                    break
                keys.append((stream, seq))
                over_s, over_bytes = over_s - span_s, over_bytes - (length or 0)
        return keys

    def commit(
        self,
        books: Books | None,
        rows: Sequence[Row] = (),
        *,
        drop: Sequence[tuple[str, int]] = (),
        clear_pieces: bool = False,
        pieces: Iterable[bytes] = (),
    ) -> None:
        """All of it is on the disk when this returns, or none of it."""
        span_s = self.span_s() + sum(row.end_s - row.start_s for row in rows)
        with self.db:
            self.db.executemany("REPLACE INTO reports VALUES (NULL, ?, ?, ?, ?, ?)", rows)
            for key in drop:
                where = "FROM reports WHERE stream = ? AND seq = ?"
                span_s -= self.db.execute(f"SELECT total({_SPAN_S}) {where}", key).fetchone()[0]
                self.db.execute(f"DELETE {where}", key)
            if clear_pieces:
                self.db.execute("DELETE FROM pieces")
            self.db.executemany("INSERT INTO pieces VALUES (NULL, ?)", [(zlib.compress(p),) for p in pieces])
            if books:
                self.db.execute(
                    "REPLACE INTO books VALUES (1, ?)", (zlib.compress(msgspec.json.encode(books)),)
                )
        self._span_s = span_s
        with suppress(sqlite3.DatabaseError):  # Only tidying is left, and it must not undo the promise.
            if clear_pieces or len(drop) > 16:
                # Left free, the checkpoints' pages would scatter between the reports, each in a block of its
                # own that the disk has to write again and again.
                self.db.executescript("PRAGMA incremental_vacuum")
            if rows and time.monotonic() > self._folded_at + 0.5:
                # SQLite passes over a damaged log in silence, so reports do not stay there for long.
                self._folded_at = time.monotonic()
                self.db.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()


def _connect(path: Path, mode: str, setup: str = "") -> sqlite3.Connection:
    db = sqlite3.connect(f"{path.absolute().as_uri()}?{mode}", uri=True, timeout=2, check_same_thread=False)
    db.text_factory = lambda raw: raw.decode(errors="replace")
    try:
        (version,) = db.execute("PRAGMA user_version").fetchone()
        if version > VERSION:
            raise InputError(
                f"{path} was written by a newer noisepost (format {version}; this one reads {VERSION}); "
                "upgrade noisepost, or give another `state_dir`"
            )
        if version < VERSION:
            raise Damaged("it is not an outbox")
        db.executescript(f"PRAGMA cache_size = -256; PRAGMA secure_delete = OFF; {setup}")
    except UnicodeDecodeError:
        db.close()
        raise Damaged("its list of tables is unreadable") from None
    except BaseException:
        db.close()
        raise
    return db


@contextmanager
def _reading(state_dir: Path) -> Iterator[Archive]:
    path = state_dir / FILE_NAME
    try:
        with closing(Archive.for_reading(path)) as archive:
            yield archive
    except FileNotFoundError:
        raise InputError(f"{state_dir} holds no reports; check `state_dir`, or start the terminal") from None
    except (sqlite3.Error, OSError) as error:
        cure = (
            "`noisepost run` salvages it" if is_damage(error) else "use `sudo`, or run as the terminal's user"
        )
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', error)}; {cure}") from None


def read_counts(state_dir: Path) -> Counts:
    """How far the reports have got; all zero before the first run."""
    if not (state_dir / FILE_NAME).exists():
        return Counts()
    with _reading(state_dir) as archive:
        return archive.books().counts()


def newest_report(state_dir: Path) -> Report | None:
    """The report that was written last."""
    if not (state_dir / FILE_NAME).exists():
        return None
    with _reading(state_dir) as archive:
        found = archive.db.execute("SELECT json FROM reports ORDER BY id DESC LIMIT 1").fetchone()
    return unpack_report(found[0]) if found else None


def read_reports(state_dir: Path, from_s: float | None = None, to_s: float | None = None) -> Iterator[Report]:
    """The reports that start from `from_s` and before `to_s`, in the order of writing.

    Misdated ones that have been replaced are left out.
    The file is open for a batch at a time, so a slow reader does not make the terminal's log grow.
    """
    query = """SELECT id, stream, seq, json FROM reports WHERE id > ?1
        AND (?2 IS NULL OR start_s >= ?2) AND (?3 IS NULL OR start_s < ?3) ORDER BY id LIMIT 200"""
    after = 0
    while True:
        with _reading(state_dir) as archive:
            batch = archive.db.execute(query, (after, from_s, to_s)).fetchall()
            books = Books()
            with suppress(Damaged):
                books = archive.books()
        if not batch:
            return
        after = batch[-1][0]
        for _, stream, seq, blob in batch:
            if (report := unpack_report(blob)) is None:
                log.warning("report %s of stream %s is damaged on the disk, and is left out", seq, stream)
            elif not books.is_replaced(report.stream or "", report.seq or 0):
                yield report
