"""Reading what figures are made from: each report's measure, and the detail of one that must be cut."""

import zlib
from collections.abc import Iterable
from typing import NamedTuple

import msgspec
import sqlalchemy as sa

from noisepost.reports.model import Event, ShortLeq
from noisepost_server.store.bulk import add
from noisepost_server.store.measure import Measure, decode, decode_levels
from noisepost_server.store.schema import DAY_MS, measures, reports, revisions
from noisepost_server.store.schema.cuts import cut_levels


class Key(NamedTuple):
    """Names a stored report."""

    terminal: str
    start_ms: int
    stream: str
    seq: int


class Stored(NamedTuple):
    """A report's measure in its place."""

    key: Key
    start_ms: int
    end_ms: int
    measure: Measure


class Detail(msgspec.Struct):
    """What a report says about moments within it."""

    short_leq: ShortLeq | None = None
    events: list[Event] = []


_DETAIL = msgspec.json.Decoder(Detail)
_TERMINAL, _FROM = sa.bindparam("terminal", type_=sa.Text), sa.bindparam("from_ms", type_=sa.BigInteger)
_EARLIEST = sa.select(revisions.c.from_ms).where(
    revisions.c.terminal == _TERMINAL, revisions.c.utc_day == sa.bindparam("day"), revisions.c.from_ms < _FROM
)
_TOUCHING = (
    sa.select(measures.c.start_ms, measures.c.stream, measures.c.seq, measures.c.end_ms, measures.c.body)
    .where(
        measures.c.terminal == _TERMINAL,
        measures.c.start_ms >= sa.func.coalesce(_EARLIEST.scalar_subquery(), _FROM),
        measures.c.start_ms < sa.bindparam("to_ms"),
        measures.c.end_ms > _FROM,
    )
    .order_by(measures.c.start_ms, measures.c.stream, measures.c.seq)
)
_BODIES = [
    sa.select(table.c.body).where(*(table.c[name] == sa.bindparam(name) for name in Key._fields))
    for table in (reports, cut_levels)
]


def touching(
    connection: sa.Connection, terminal: str, from_ms: int, to_ms: int, *, levels_only: bool = False
) -> list[Stored]:
    """The measures that touch the span, in the order of start, stream and seq."""
    read = decode_levels if levels_only else decode
    wanted = {"terminal": terminal, "from_ms": from_ms, "to_ms": to_ms, "day": from_ms // DAY_MS}
    return [
        Stored(Key(terminal, start_ms, stream, seq), start_ms, end_ms, read(body))
        for start_ms, stream, seq, end_ms, body in connection.execute(_TOUCHING, wanted).all()
    ]


def detail(connection: sa.Connection, key: Key) -> Detail:
    """Empty if retention has deleted the report, and its detail was not kept."""
    for query in _BODIES:
        if body := connection.scalar(query, key._asdict()):
            return _DETAIL.decode(zlib.decompress(body))
    return Detail()


def keep_details(connection: sa.Connection, details: Iterable[tuple[Key, Detail]]) -> None:
    """Let them outlive their reports."""
    rows = [key._asdict() | {"body": zlib.compress(msgspec.json.encode(own))} for key, own in details]
    add(connection, cut_levels, rows)


def any_between(connection: sa.Connection, terminal: str, from_ms: int, to_ms: int) -> bool:
    """Whether a report starts in the span."""
    own = (measures.c.terminal == terminal, measures.c.start_ms >= from_ms, measures.c.start_ms < to_ms)
    return connection.execute(sa.select(measures.c.seq).where(*own).limit(1)).first() is not None
