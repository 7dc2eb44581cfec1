"""What the server knows of each terminal and its streams, read under lock and written back."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import msgspec
import sqlalchemy as sa

from noisepost.reports.messages import MAX_RANGES, Ack, Status
from noisepost_server.model.terminal import Latest
from noisepost_server.store.bulk import Row, add, put
from noisepost_server.store.database import Database
from noisepost_server.store.episodes import Episodes
from noisepost_server.store.ranges import Ranges
from noisepost_server.store.schema import streams, terminals

_RANGES = msgspec.json.Decoder(Ranges)
_LATEST = msgspec.json.Decoder(Latest)
_STATUS = msgspec.json.Decoder(Status)
_encode = msgspec.json.encode
_PAGE = 1000
IMPORT = "import-"
"""How the name of a stream begins whose reports were imported, and not sent by the terminal."""


@dataclass(slots=True)
class Stream:
    """The reports of one stream that were ever stored, and those that were refused."""

    have: Ranges = field(default_factory=list)
    refused: Ranges = field(default_factory=list)
    latest: Latest | None = None
    first_ms: int | None = None
    duplicate: bool = False
    replaced: Ranges = field(default_factory=list)
    """Reports that have yet to come, and whose rightly dated successors are stored."""
    changed: bool = False

    @classmethod
    def of(cls, row: Any) -> "Stream":
        """From its row."""
        _, _, have, refused, latest, first_ms, duplicate, replaced = row
        seqs = (_RANGES.decode(have), _RANGES.decode(refused))
        last = _LATEST.decode(latest) if latest else None
        return cls(*seqs, last, first_ms, bool(duplicate), _RANGES.decode(replaced) if replaced else [])


@dataclass(slots=True)
class Standing:
    """One terminal's row, and its streams."""

    row: Row
    status: Status | None
    streams: dict[str, Stream]

    def ack(self, stream: str) -> Ack:
        """All that is committed of a stream, which may be nothing."""
        own = self.streams.get(stream) or Stream()
        oldest = (self.status.oldest_seq or 0) if self.status and self.status.stream == stream else 0
        return Ack(
            schema=1, stream=stream, have=_fitted(own.have, oldest), refused=_fitted(own.refused, oldest)
        )

    @property
    def latest(self) -> Latest | None:
        """The last report of the stream that the status names; else of the stream that reaches furthest."""
        named = self.streams.get(self.status.stream or "") if self.status else None
        if named and named.latest:
            return named.latest
        candidates = [stream.latest for stream in self.sent.values() if stream.latest]
        return max(candidates, key=lambda latest: (latest.start, latest.stream), default=None)

    @property
    def current(self) -> str | None:
        """The stream that the terminal writes now."""
        if self.status and self.status.stream:
            return self.status.stream
        return latest.stream if (latest := self.latest) else min(self.sent, default=None)

    @property
    def sent(self) -> dict[str, Stream]:
        """The streams that were not imported."""
        return {name: stream for name, stream in self.streams.items() if not name.startswith(IMPORT)}

    @property
    def interval_s(self) -> float:
        """As the terminal states it, or as its last report shows, or else the usual."""
        if self.status and self.status.interval_s:
            return self.status.interval_s
        return (latest.end - latest.start).total_seconds() if (latest := self.latest) else 900.0


@dataclass(slots=True)
class Account(Standing):
    """A standing that is locked, and may be changed."""

    episodes: Episodes
    voided_ms: tuple[int, int] | None = None
    """A time whose stored reports have just turned out to be of two terminals."""


def _fitted(ranges: Ranges, oldest_seq: int) -> Ranges:
    """As many as an ack holds. The first to go are those that the terminal has forgotten."""
    if len(ranges) > MAX_RANGES:
        ranges = [(first, last) for first, last in ranges if last >= oldest_seq]
    return ranges[:MAX_RANGES]


def standings(connection: sa.Connection, query: sa.Select[Any]) -> dict[str, Standing]:
    """The terminals that a query on their table finds."""
    result = connection.execute(query)
    columns = list(result.keys())
    rows = [dict(zip(columns, row, strict=True)) for row in result]
    found = {
        row["terminal"]: Standing(row, row["status"] and _STATUS.decode(row["status"]), {}) for row in rows
    }
    for own in connection.execute(streams.select().where(streams.c.terminal.in_(found))):
        found[own[0]].streams[own[1]] = Stream.of(own)
    return found


def everyone(database: Database) -> Iterator[Standing]:
    """Every terminal, by name, read a page at a time."""
    after = ""
    while True:
        with database.read() as connection:
            page = standings(connection, by_name(after, _PAGE))
        yield from page.values()
        if len(page) < _PAGE:
            return
        after = list(page)[-1]


def by_name(after: str, limit: int) -> sa.Select[Any]:
    """The query for a page of terminals."""
    return terminals.select().where(terminals.c.terminal > after).order_by("terminal").limit(limit)


def named(terminal: str) -> sa.Select[Any]:
    """The query for one terminal."""
    return terminals.select().where(terminals.c.terminal == terminal)


def current_acks(database: Database) -> Iterator[tuple[str, Ack]]:
    """For each terminal, the ack of the stream that it writes now."""
    for standing in everyone(database):
        if stream := standing.current:
            yield standing.row["terminal"], standing.ack(stream)


@contextmanager
def accounts(connection: sa.Connection, names: Collection[str], now_s: float) -> Iterator[dict[str, Account]]:
    """Lock these terminals until the transaction ends, and save what the block changes."""
    found = _lock(connection, names, now_s)
    opened = {
        name: Account(dict(own.row), own.status, own.streams, Episodes(connection, name, own.row["episodes"]))
        for name, own in found.items()
    }
    yield opened
    for account in opened.values():
        account.row["episodes"] = account.episodes.encode()
    put(
        connection,
        terminals,
        [account.row for name, account in opened.items() if account.row != found[name].row],
    )
    changed = [
        {"terminal": terminal, "stream": stream, "have": _encode(own.have), "refused": _encode(own.refused)}
        | {"latest": _encode(own.latest) if own.latest else None}
        | {"first_ms": own.first_ms, "duplicate": own.duplicate}
        | {"replaced": _encode(own.replaced) if own.replaced else None}
        for terminal, account in opened.items()
        for stream, own in account.streams.items()
        if own.changed
    ]
    put(connection, streams, changed)


def enrol(connection: sa.Connection, names: Collection[str], now_s: float) -> None:
    """Give a row to each of these terminals that has none."""
    add(connection, terminals, [{"terminal": name, "known_s": now_s} for name in sorted(names)])


def _lock(connection: sa.Connection, names: Collection[str], now_s: float) -> dict[str, Standing]:
    """All workers add rows, and then lock them, in the order of their names: so none waits in a circle."""
    wanted = terminals.c.terminal.in_(names)
    new = set(names) - set(connection.scalars(sa.select(terminals.c.terminal).where(wanted)))
    enrol(connection, new, now_s)
    return standings(connection, terminals.select().where(wanted).order_by("terminal").with_for_update())
