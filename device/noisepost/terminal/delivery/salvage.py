"""Making the outbox's file: from nothing, or from what is readable in a damaged one."""

import logging
import os
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from noisepost.terminal.delivery.archive import PAGE_BYTES, SCHEMA, Archive, Row, unpack_report
from noisepost.terminal.delivery.bookkeeping import Books, Ranges, merged, new_stream, size, without

log = logging.getLogger(__name__)

_SUFFIXES = ("-wal", "-shm", "-journal", "")
_BLOCK_BYTES = 4096
_LITTLE_BYTES = 200_000
_UNREADABLE = (sqlite3.Error, UnicodeDecodeError, MemoryError)


def set_aside(path: Path) -> Path:
    """Rename the file and its log, which needs no free space."""
    target = _damaged(path, _last_number(path) + 1)
    for suffix in _SUFFIXES:
        with suppress(FileNotFoundError):
            Path(f"{path}{suffix}").rename(f"{target}{suffix}")
    return target


def create(path: Path) -> None:
    """A file with a new stream, and with what is readable in the file that was last set aside.

    It appears whole or not at all, so an empty file is always damage, and a salvage that is cut short
    is done again.
    """
    if Path(f"{path}-wal").exists():
        set_aside(path)  # SQLite would play the log of a vanished file into the new one.
    scratch = path.with_name(path.name + ".new")
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir(parents=True)
    try:
        fresh = scratch / "fresh"
        with closing(Archive(fresh, sqlite3.connect(fresh), writable=True)) as archive:
            archive.db.executescript("PRAGMA synchronous = OFF;" + SCHEMA)
            damaged = _damaged(path, _last_number(path))
            if damaged.exists() and _has_room_to_salvage(damaged):
                _salvage(damaged, archive)
            else:
                archive.commit(Books())
        sync(fresh)
        fresh.rename(path)
        sync(path.parent)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _damaged(path: Path, number: int) -> Path:
    return path.with_name(f"{path.name}.corrupt-{number}")


def _last_number(path: Path) -> int:
    tails = (file.name.rpartition("corrupt-")[2] for file in path.parent.glob(f"{path.name}.corrupt-*"))
    return max((int(number) for tail in tails if (number := tail.partition("-")[0]).isdecimal()), default=0)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _has_room_to_salvage(damaged: Path) -> bool:
    """Where there is room for a new file only, new reports matter more. With none at all, both wait."""
    if not _LITTLE_BYTES < shutil.disk_usage(damaged).free < 2 * damaged.stat().st_size + _LITTLE_BYTES:
        return True
    log.warning("there is too little disk space to salvage %s", damaged)
    return False


def _salvage(damaged: Path, fresh: Archive) -> None:
    books, pieces, last_end_s = Books(), [], None
    found: dict[tuple[str, str], Ranges] = {}
    with closing(_mended_copy(damaged, fresh.path)) as old:
        with suppress(*_UNREADABLE):
            books = old.books()
        with suppress(*_UNREADABLE):
            pieces = old.pieces()
        for report in filter(None, map(unpack_report, _blobs(old.db))):
            row = Row.of(report)
            fresh.commit(None, [row])
            source = (str(report.terminal), row.stream)
            found[source], last_end_s = merged([*found.get(source, []), (row.seq, row.seq)]), row.end_s
    books = replace(_holding(books, found), stream=new_stream(), last_end_s=books.last_end_s or last_end_s)
    fresh.commit(books, pieces=pieces)
    log.warning("salvaged %d reports from %s; a new stream begins", sum(map(size, found.values())), damaged)


def _holding(books: Books, found: dict[tuple[str, str], Ranges]) -> Books:
    """The books for just the reports that were found, by terminal and stream. The rest count as dropped."""
    held = {stream: ranges for (_, stream), ranges in found.items()}
    for stream, ledger in books.ledgers.items():
        books = books.without_reports(stream, without(ledger.held, held.get(stream, [])))
    for (terminal, stream), ranges in found.items():
        books = books.named(terminal)
        books = books.amended(stream, held=ranges, newest=max(books.of(stream).newest, ranges[-1][1]))
    return books


def _mended_copy(damaged: Path, fresh: Path) -> Archive:
    """A copy with a sound first page. That page only lists the tables, so a fresh file's will do."""
    copy = fresh.with_name("copy")
    for suffix in ("", "-wal"):
        _copy_what_is_readable(Path(f"{damaged}{suffix}"), Path(f"{copy}{suffix}"))
    page = bytearray(fresh.read_bytes()[:PAGE_BYTES])
    page[28:32] = bytes(4)  # With no length in the header, SQLite goes by the file's.
    with copy.open("r+b") as file:
        file.write(page)
    db = sqlite3.connect(copy)
    with suppress(*_UNREADABLE):
        db.execute("PRAGMA writable_schema = ON")  # Read on where the file is shorter than its log says.
    return Archive(copy, db, writable=False)


def _copy_what_is_readable(source: Path, target: Path) -> None:
    """Blocks that the card cannot read become zeros."""
    with suppress(FileNotFoundError), source.open("rb", buffering=0) as file, target.open("wb") as copy:
        for offset in range(0, source.stat().st_size, _BLOCK_BYTES):
            block = bytes(_BLOCK_BYTES)
            with suppress(OSError):
                block = os.pread(file.fileno(), _BLOCK_BYTES, offset)
            copy.write(block)


def _blobs(db: sqlite3.Connection) -> Iterator[Any]:
    """Row by row, stepping over unreadable ones in ever longer strides."""
    position, misses = 1, 0
    while position < 2**40:
        try:
            query = "SELECT id, json FROM reports WHERE id >= ? ORDER BY id LIMIT 1"
            found = db.execute(query, (position,)).fetchone()
        except _UNREADABLE:
            position, misses = position + 2 ** (misses // 200), misses + 1
            continue
        if found is None:
            return
        position, misses = position + 1, 0
        if found[0] >= position - 1:
            position = found[0] + 1
            yield found[1]
