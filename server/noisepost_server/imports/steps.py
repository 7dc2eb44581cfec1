"""The work of an import. It goes in small transactions, and rests between them, so that ingest goes first."""

import time
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple, TypeVar

import msgspec
import numpy as np
import sqlalchemy as sa

from noisepost.errors import InputError
from noisepost.reports.messages import topic
from noisepost.statistics.levels import level_of
from noisepost.times import format_duration, utc
from noisepost_server.alerts import judging
from noisepost_server.config import Sites
from noisepost_server.imports import register
from noisepost_server.imports.reading import Read
from noisepost_server.model.imports import Import, Preview
from noisepost_server.store import ledger, schema, writer
from noisepost_server.store.bulk import append
from noisepost_server.store.database import Database
from noisepost_server.store.intake import Received, Refusal, examine
from noisepost_server.store.measure import Measure, ms
from noisepost_server.store.schema.cuts import cut_levels
from noisepost_server.store.schema.imports import staged

T = TypeVar("T")
MOST_REPORTS = 200_000
_BATCH = 100
_CHART_STEPS = 240
_MEASURE = msgspec.msgpack.Decoder(Measure)


class _Brief(NamedTuple):
    start_ms: int
    end_ms: int
    measured_s: float
    energy: float


def stage(database: Database, sites: Sites, item: Import, reads: Iterable[Read]) -> Iterator[float]:
    """Check the reports and set them by, with a preview. A fault leaves nothing. Gives the progress."""
    briefs, tally = list[_Brief](), Counter[str]()
    try:
        for batch in _batches(reads):
            if len(briefs) + len(batch) > MOST_REPORTS:
                raise InputError(
                    f"an import holds {MOST_REPORTS:,} reports at most; give a longer --interval"
                )
            received = [_checked(item, read, len(briefs) + n) for n, read in enumerate(batch, 1)]
            briefs += map(_brief, received)
            item.progress = batch[-1].progress
            with database.write() as connection:
                append(
                    connection,
                    staged,
                    [{"import_id": item.id, "seq": r.seq, "body": r.body} for r in received],
                )
                register.save(connection, item)
                tally += _tally(connection, sites, item, received)
            yield item.progress
        if not any(brief.measured_s for brief in briefs):
            raise InputError("the files hold no level")
    except InputError as error:
        with database.write() as connection:
            register.fail(connection, item, str(error))
        raise
    item.preview = _preview(briefs, tally.pop("repeats", 0))
    item.state, item.warnings = "ready", [*item.warnings, *_warnings(sites, item.preview, tally)]
    with database.write() as connection:
        register.save(connection, item)


def store(database: Database, sites: Sites, item: Import) -> Iterator[float]:
    """Of an import that was claimed for it. It raises no alert."""
    waiting = sa.select(staged.c.seq, staged.c.body).where(staged.c.import_id == item.id)
    seq, total = 0, item.preview.reports if item.preview else 1
    while True:
        with database.read() as connection:
            rows = connection.execute(waiting.where(staged.c.seq > seq).order_by("seq").limit(_BATCH)).all()
            received = [_examined(item, zlib.decompress(row.body)) for row in rows]
            earlier = _imported_before(connection, item, received)
        if not rows:
            break
        writer.commit(database, [own for own in received if own.seq not in earlier], time.time())
        seq, item.progress = rows[-1].seq, rows[-1].seq / total
        with database.write() as connection:
            register.save(connection, item)
        yield item.progress
    with database.write() as connection:
        item.state, item.stored = (
            "stored",
            connection.scalar(sa.select(sa.func.count()).where(*_own(schema.measures, item))) or 0,
        )
        _finish(connection, sites, item)


def undo(database: Database, sites: Sites, item: Import) -> Iterator[float]:
    """Of an import that was claimed for it. The figures are then as if it had never been."""
    total = item.preview.reports if item.preview else 0
    for first in range(0, total, 10 * _BATCH):
        with database.write() as connection, ledger.accounts(connection, [item.terminal], time.time()):
            for table in (schema.reports, schema.measures, cut_levels):
                connection.execute(
                    table.delete().where(*_own(table, item), table.c.seq <= first + 10 * _BATCH)
                )
            item.progress = first / total
            register.save(connection, item)
        yield item.progress
    with database.write() as connection:
        with ledger.accounts(connection, [item.terminal], time.time()) as opened:
            account = opened[item.terminal]
            account.streams.pop(register.stream_of(item), None)
        connection.execute(schema.streams.delete().where(*_own(schema.streams, item)))
        days = schema.revisions.update().where(schema.revisions.c.terminal == item.terminal)
        connection.execute(days.values(revision=schema.revisions.c.revision + 1))
        if not (account.streams or account.status or item.terminal in sites.listed):
            connection.execute(schema.terminals.delete().where(schema.terminals.c.terminal == item.terminal))
        item.state, item.stored = "undone", 0
        _finish(connection, sites, item)


def _finish(connection: sa.Connection, sites: Sites, item: Import) -> None:
    item.progress = 1.0
    register.unstage(connection, item)
    register.save(connection, item)
    if item.preview:
        judging.refresh(
            connection, sites[item.terminal], (ms(item.preview.start), ms(item.preview.end)), time.time()
        )


def _own(table: sa.Table, item: Import) -> tuple[sa.ColumnElement[bool], ...]:
    return table.c.terminal == item.terminal, table.c.stream == register.stream_of(item)


def _batches(items: Iterable[T]) -> Iterator[list[T]]:
    rest = iter(items)
    while batch := list(islice(rest, _BATCH)):
        yield batch


def _checked(item: Import, read: Read, seq: int) -> Received:
    named = msgspec.structs.replace(
        read.report, terminal=item.terminal, stream=register.stream_of(item), seq=seq
    )
    return _examined(item, msgspec.json.encode(named))


def _examined(item: Import, payload: bytes) -> Received:
    found = examine(topic(item.terminal, "report"), payload)
    if not isinstance(found, Received):
        raise InputError(
            f"the files give a report that is {found.reason if isinstance(found, Refusal) else 'none'}"
        )
    return found


def _imported_before(
    connection: sa.Connection, item: Import, received: Sequence[Received]
) -> dict[int, Measure]:
    """By `seq`: what another import holds of the same interval, if it measured no less of it."""
    table = schema.measures.c
    query = sa.select(table.start_ms, table.end_ms, table.body).where(
        table.terminal == item.terminal,
        table.start_ms.in_([own.start_ms for own in received]),
        table.stream.startswith(ledger.IMPORT),
        table.stream != register.stream_of(item),
    )
    found = sorted(
        ((row[:2], _MEASURE.decode(row.body)) for row in connection.execute(query)),
        key=lambda pair: pair[1].measured_s,
    )
    longest = dict(found)
    return {
        own.seq: twin
        for own in received
        if (twin := longest.get((own.start_ms, own.end_ms))) and twin.measured_s >= own.report.measured_s
    }


def _tally(
    connection: sa.Connection, sites: Sites, item: Import, received: Sequence[Received]
) -> Counter[str]:
    """Reports that are repeats, that differ from what they repeat, and with each flag that is left out."""
    earlier, flags = _imported_before(connection, item, received), sites[item.terminal].counting.flags
    tally = Counter(flag for own in received for flag in own.report.flags if flag in flags)
    for own in (own for own in received if own.seq in earlier):
        twin = earlier[own.seq]
        tally["differ"] += twin.measured_s == own.report.measured_s and twin.leq[0] != own.report.LAeq.value
    return tally + Counter(repeats=len(earlier))


def _warnings(sites: Sites, preview: Preview, tally: Counter[str]) -> Iterator[str]:
    if differing := tally.pop("differ", 0):
        yield (
            f"{differing:,} intervals were imported before with other levels, and those stay; "
            "to replace them, undo the earlier import first"
        )
    for flag, count in tally.items():
        yield f"{count:,} of the {preview.reports:,} reports are flagged {flag}, and will count in no figure"
    kept_s = sites.config.retention.durations_s[0]
    if kept_s is not None and preview.start.timestamp() < time.time() - kept_s:
        yield f"this server keeps reports for {format_duration(kept_s)}, and will soon delete the older ones"


def _brief(own: Received) -> _Brief:
    level_db = own.report.LAeq.value
    measured_s = 0.0 if level_db is None else own.report.measured_s
    return _Brief(own.start_ms, own.end_ms, measured_s, measured_s * 10 ** ((level_db or 0) / 10))


def _preview(briefs: list[_Brief], repeats: int) -> Preview:
    start_ms, end_ms, measured_s, energy = np.array(briefs).T
    steps = min(round((end_ms[-1] - start_ms[0]) / np.median(end_ms - start_ms)), _CHART_STEPS)
    sums = [
        np.histogram((start_ms + end_ms) / 2, steps, (start_ms[0], end_ms[-1]), weights=own)[0]
        for own in (energy, measured_s)
    ]
    return Preview(
        start=utc(start_ms[0] / 1000),
        end=utc(end_ms[-1] / 1000),
        reports=len(briefs),
        repeats=repeats,
        measured_s=round(float(measured_s.sum()), 3),
        LAeq=_level(energy.sum(), measured_s.sum()),
        levels=[_level(*pair) for pair in zip(*sums, strict=True)],
    )


def _level(energy: float, measured_s: float) -> float | None:
    level_db = level_of(energy / measured_s) if measured_s else None
    return None if level_db is None else round(level_db, 2)
