"""From the time on a meter's clock to POSIX time, through the daylight-saving changes."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from noisepost.errors import InputError
from noisepost.logs.notes import Notes
from noisepost.meter.frames import Floats

_WEEK_S = 7 * 86400
_WITH_SUMMER_TIME = (
    *("Europe/London", "Europe/Berlin", "Europe/Helsinki", "Atlantic/Azores", "Asia/Jerusalem"),
    *("America/Halifax", "America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles"),
    *("America/Anchorage", "America/Santiago", "Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland"),
)


def spelt(wall_s: float) -> str:
    """A time on the meter's clock, for messages."""
    return f"{datetime.fromtimestamp(0, UTC) + timedelta(seconds=float(wall_s)):%Y-%m-%d %H:%M:%S}"


def localise(wall_s: Floats, levels_db: Floats, zone: tzinfo, notes: Notes) -> Floats:
    """POSIX times of rows in the file's order, which tells the two passes of a repeated hour apart."""
    first_s, last_s = float(wall_s.min()) - 86400, float(wall_s.max()) + 86400
    time_s = wall_s - _offset_s(zone, first_s)
    for change_s, before_s, after_s in _changes(zone, first_s, last_s):
        low_s, high_s = sorted((change_s + before_s, change_s + after_s))
        later = wall_s >= high_s
        inside = np.flatnonzero((wall_s >= low_s) & ~later)
        if after_s > before_s:
            _check_skipped(wall_s, inside, (low_s, high_s), zone, before_s)
        elif len(inside):
            later[inside] = _second_pass(wall_s, levels_db, inside, high_s - low_s)
            if not later[inside].any() and later.any():
                notes.warn(
                    f"the hour from {spelt(low_s)} came twice in {zone}, but the log has it once; "
                    f"if the meter's clock kept {_fixed(before_s)}, give --clock-zone {_fixed(before_s)}"
                )
        np.subtract(time_s, after_s - before_s, out=time_s, where=later)
    return time_s


def check_clock_runs_on(wall_s: Floats, levels_db: Floats, zone_known: bool) -> None:
    """Refuses a clock that goes back by a half day, or by an hour in the night when no zone says why."""
    back = np.flatnonzero(wall_s[1:] <= wall_s[:-1])
    if not 0 < len(back) <= max(len(wall_s) / 10, 2):
        return
    for row in back[(back > 0) & (back < len(wall_s) - 2)][:1000]:
        step_s = min(wall_s[row] - wall_s[row - 1], wall_s[row + 2] - wall_s[row + 1])
        back_s, hour = wall_s[row] - wall_s[row + 1] + step_s, wall_s[row + 1] % 86400 / 3600
        if step_s <= 0 or min(abs(back_s - 43200), abs(back_s - 3600)) > step_s / 2 + 1:
            continue
        earlier = row + 1 - round(back_s / step_s)
        again_db = levels_db[row + 1 : row + 1 + min(row + 1 - earlier, 2)]
        if earlier >= 0 and np.array_equal(again_db, levels_db[earlier : earlier + len(again_db)]):
            continue  # The same rows again.
        jump = f"the clock goes back from {spelt(wall_s[row])} to {spelt(wall_s[row + 1])}"
        if (
            abs(back_s - 43200) <= step_s / 2 + 1
            and 1 <= hour <= 1 + step_s / 3600
            and wall_s[row] % 86400 < 46800
        ):
            raise InputError(f"{jump}: the times have 12 hours but no AM or PM; export them with 24 hours")
        if abs(back_s - 3600) <= step_s / 2 + 1 and hour < 4 and not zone_known and _is_autumn(wall_s[row]):
            raise InputError(f"{jump}, as when summer time ends; give --timezone, as in Europe/Berlin")


def zone_of_offsets(time_s: Floats, offsets_min: NDArray[np.int16]) -> tzinfo | None:
    """A zone that has these offsets at these times; None if we know none."""
    if (offsets_min == offsets_min[0]).all():
        return timezone(timedelta(minutes=int(offsets_min[0]))) if offsets_min[0] else UTC
    changes = np.flatnonzero(offsets_min[1:] != offsets_min[:-1])[:100]
    rows = [0, -1, *changes, *(changes + 1)]
    for zone in map(ZoneInfo, _WITH_SUMMER_TIME):
        if all(_offset_s(zone, time_s[row]) == 60 * int(offsets_min[row]) for row in rows):
            return zone
    return None


def _is_autumn(wall_s: float) -> bool:
    """North or south of the equator."""
    return spelt(wall_s)[5:7] in ("03", "04", "10", "11")


def _offset_s(zone: tzinfo, time_s: float) -> int:
    offset = (datetime.fromtimestamp(0, UTC) + timedelta(seconds=float(time_s))).astimezone(zone).utcoffset()
    return round(offset.total_seconds()) if offset else 0


def _fixed(offset_s: int) -> str:
    return str(timezone(timedelta(seconds=offset_s)))


def _changes(zone: tzinfo, first_s: float, last_s: float) -> Iterator[tuple[int, int, int]]:
    """When the zone's offset changes, from what and to what."""
    for low_s in range(int(first_s), int(last_s), _WEEK_S):
        high_s = low_s + _WEEK_S
        before_s, after_s = _offset_s(zone, low_s), _offset_s(zone, high_s)
        if before_s != after_s:
            while high_s - low_s > 1:
                middle_s = (low_s + high_s) // 2
                low_s, high_s = (
                    (middle_s, high_s) if _offset_s(zone, middle_s) == before_s else (low_s, middle_s)
                )
            yield high_s, before_s, after_s


def _check_skipped(
    wall_s: Floats, inside: NDArray[np.intp], skipped_s: tuple[int, int], zone: tzinfo, offset_s: int
) -> None:
    """The first instant of the skipped hour may stand for its last."""
    if len(inside) > 1 or (len(inside) and (wall_s[inside[0]] != skipped_s[0] or skipped_s[1] in wall_s)):
        raise InputError(
            f"has a row at {spelt(wall_s[inside[0]])}, a time that did not exist in {zone}; "
            f"if the meter's clock kept {_fixed(offset_s)}, give --clock-zone {_fixed(offset_s)}"
        )


def _second_pass(
    wall_s: Floats, levels_db: Floats, inside: NDArray[np.intp], hour_s: int
) -> NDArray[np.bool_]:
    """Of the rows in a repeated hour: those after the clock went back, or each time's second level."""
    times_s = wall_s[inside]
    back = np.flatnonzero(np.diff(times_s) < -hour_s / 10)
    if len(back) == 1:
        return np.arange(len(inside)) > int(back[0])
    distinct, first, index = np.unique(times_s, return_index=True, return_inverse=True)
    if len(distinct) < 0.75 * len(inside):
        is_pair = np.bincount(index)[index] == 2
        repeated = np.arange(len(inside)) != first[index]
        return np.asarray(repeated & (is_pair | (levels_db[inside] != levels_db[inside][first[index]])))
    begins_inside = inside[0] == 0 and inside[-1] < len(wall_s) - 1
    return np.full(len(inside), begins_inside)
