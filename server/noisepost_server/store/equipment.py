"""The calibrations and system checks of terminals, from their health and from their reports."""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import sqlalchemy as sa

from noisepost.reports.messages import Health, Status, SystemCheck
from noisepost.times import utc
from noisepost_server.model.site import Stretch
from noisepost_server.store.bulk import add
from noisepost_server.store.intake import printable
from noisepost_server.store.measure import ms
from noisepost_server.store.schema import DAY_MS, reports
from noisepost_server.store.schema.publishing import calibrations, system_checks

_LONGEST_ID = 64
_SAMPLES = 100


class InForce(NamedTuple):
    """A calibration's id, from that time on. It is empty where the terminal names none."""

    from_ms: int
    calibration: str


class _Calibrated(msgspec.Struct):
    calibration: str | None = None


_CALIBRATED = msgspec.json.Decoder(_Calibrated)


def see_status(connection: sa.Connection, before: Status | None, status: Status, now_s: float) -> None:
    """Keep what is new since the status `before`."""
    if (health := status.health) is None:
        return
    known, own = (before and before.health) or Health(), {"terminal": status.terminal}
    if (check := health.check) and check != known.check:
        found = {"passed": check.passed, "level_db": check.level_db, "reference_db": check.reference_db}
        add(connection, system_checks, [own | {"time_ms": ms(check.time)} | found])
    if health.calibration != known.calibration:
        from_ms = ms(status.time) if status.time and health.clock_synced is not False else round(now_s * 1000)
        add(connection, calibrations, [own | {"from_ms": from_ms, "calibration": _id(health.calibration)}])


def checks(connection: sa.Connection, stretch: Stretch) -> list[SystemCheck]:
    """Oldest first."""
    table = system_checks.c
    query = sa.select(table.time_ms, table.passed, table.level_db, table.reference_db).where(
        table.terminal == stretch.terminal, table.time_ms >= stretch.from_ms, table.time_ms < stretch.until_ms
    )
    rows = connection.execute(query.order_by(table.time_ms))
    return [SystemCheck(utc(time_ms / 1000), *found) for time_ms, *found in rows]


def in_force(connection: sa.Connection, stretch: Stretch) -> list[InForce]:
    """Each change in a bounded stretch. Where retention has deleted the reports, their health stands in."""
    found = list(_reported(connection, stretch))
    table, until_ms = calibrations.c, found[0].from_ms if found else stretch.until_ms
    query = sa.select(table.from_ms, table.calibration).where(
        table.terminal == stretch.terminal, table.from_ms < until_ms
    )
    told = {
        max(from_ms, stretch.from_ms): name for from_ms, name in connection.execute(query.order_by("from_ms"))
    }
    every = [*(InForce(*own) for own in told.items() if own[0] < until_ms), *found]
    return [own for n, own in enumerate(every) if not n or own.calibration != every[n - 1].calibration]


def _reported(connection: sa.Connection, stretch: Stretch) -> Iterator[InForce]:
    """Reads a report a day at most, and halves the time between two that differ."""
    table = reports.c
    own = sa.select(table.start_ms, table.body).where(table.terminal == stretch.terminal).limit(1)

    def read(from_ms: int, to_ms: int, *, last: bool = False) -> InForce | None:
        query = own.where(table.start_ms >= from_ms, table.start_ms < to_ms)
        row = connection.execute(query.order_by(table.start_ms.desc() if last else table.start_ms)).first()
        return row and InForce(row.start_ms, _id(_CALIBRATED.decode(zlib.decompress(row.body)).calibration))

    def changes(first: InForce, last: InForce) -> Iterator[InForce]:
        if first.calibration == last.calibration:
            return
        half_ms = (first.from_ms + last.from_ms) // 2 + 1
        if middle := read(half_ms, last.from_ms) or read(first.from_ms + 1, half_ms, last=True):
            yield from changes(first, middle)
            yield from changes(middle, last)
        else:
            yield last

    step_ms = max((stretch.until_ms - stretch.from_ms) // _SAMPLES, DAY_MS)
    if first := read(*stretch[1:]):
        yield first
        final = read(*stretch[1:], last=True) or first
        while first.from_ms < final.from_ms:
            following = read(first.from_ms + step_ms, final.from_ms) or final
            yield from changes(first, following)
            first = following


def _id(calibration: str | None) -> str:
    return printable(calibration or "")[:_LONGEST_ID]
