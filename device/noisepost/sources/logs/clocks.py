"""Which columns hold a row's time and its length, and how they are read."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from noisepost.errors import InputError
from noisepost.meter.frames import Floats
from noisepost.sources.logs import options
from noisepost.sources.logs.cells import Block, cells_of, shape_of
from noisepost.sources.logs.dates import DAY_S, day_codes, midnights_s
from noisepost.sources.logs.kinds import CLOCK, DATE, MOMENT, NUMBER, TEXT, kind_of
from noisepost.sources.logs.names import quantity_of, words
from noisepost.sources.logs.numbers import matching, read_numbers
from noisepost.sources.logs.stamps import Stamps, form_of, read_stamps
from noisepost.sources.logs.table import Table

Keeps = Literal["dates", "time of day", "minutes", "elapsed", "nothing"]

_TIME = re.compile(
    r"time|date|stamp|zeit|datum|heure|temps|hora|fecha|\bora\b|\bdata\b|czas|tijd|\btid\b|^ts?\b"
)
_EPOCH = re.compile(r"epoch|unix|posix|\butc\b")
_START = re.compile(r"start|begin|\bfrom\b|\bvon\b|d[ée]but|inicio|inizio")
_END = re.compile(r"\bend(?:e|ing|time|date)?\b|stop|\bto\b|until|\bbis\b|\bfine?\b")
_LENGTH = re.compile(r"duration|elapsed|measurement time|measured s|run ?time|dauer|dur[ée]e|durata|duraci")
_ELAPSED = re.compile(r"elapsed|^(?:seconds|secs?|s|ms)$")
_PM = re.compile(b"^p")
_TIMER = re.compile(r"timer|l\w*(?:max|min|peak)|calib")
_HOUR = re.compile(r"(?:hours?|hr|h|hh|stunde|heure|hora|ora)(?: .*)?")
_UNITS_S = {"ms": 0.001, "s|secs?|seconds?": 1.0, "mins?|minutes?": 60.0, "h|hours?": 3600.0}
_PARTS = ("year|yyyy|jahr", "month|monat", "day|tag", "hours?|stunde", "minutes?|min", "seconds?|sec")
_SERIAL_1970 = 25569


@dataclass(frozen=True)
class Clock:
    """How a table tells the time."""

    keeps: Keeps
    columns: tuple[int, ...] = ()
    read: Callable[[Block], Stamps] = lambda block: replace(
        Stamps.empty(len(block)), clock_s=np.zeros(len(block))
    )
    stamps: options.Stamps | None = None
    """What the columns' names say."""
    utc: bool = False
    lengths_s: Callable[[Block, Stamps], Floats] | None = None
    others: tuple[int, ...] = field(default=())
    """Further columns of times."""


def choose_clock(table: Table) -> Clock:
    names = [words(name) for name in table.names]
    groups = [words(f"{above} {name}") for above, name in zip(_groups(table), table.names, strict=True)]
    kinds = {i: table.kind(i) for i in range(len(names))}
    stamped = [
        i for i, kind in kinds.items() if kind in (DATE, CLOCK, MOMENT) and not _TIMER.search(names[i])
    ]
    ends = [i for i in stamped if _END.search(groups[i])]
    lengths = [i for i, name in enumerate(names) if _LENGTH.search(name) and kinds[i] in (CLOCK, NUMBER)]
    starts = [i for i in stamped if i not in ends and i not in lengths]
    if ends and not any(kinds[i] != DATE for i in starts):
        starts, ends = starts + ends, []
    clock = _written(table, starts, kinds) or _numeric(table, kinds) or _written(table, stamped, kinds)
    if clock is None:
        return Clock("nothing")
    said = " ".join(groups[i] for i in clock.columns)
    end = _written(table, ends, kinds)
    lengths = [i for i in lengths if i not in clock.columns]
    return replace(
        clock,
        stamps="end" if _END.search(said) else "start" if _START.search(said) or end else None,
        utc=bool(re.search(r"\b(?:utc|gmt)\b(?! \d)", said)),
        lengths_s=(_lasting(table, lengths[0]) if lengths else None) or (_until(end) if end else None),
        others=(*stamped, *lengths),
    )


def _groups(table: Table) -> list[str]:
    """`Start` and `Stop` above two pairs of date and time."""
    is_title = any(kind_of(cell) in (DATE, CLOCK, MOMENT) for cell in table.above)
    if is_title or not any(_END.fullmatch(words(cell)) for cell in table.above):
        return [""] * len(table.above)
    return [cell or before for cell, before in zip(table.above, ["", *table.above], strict=False)]


def _written(table: Table, columns: list[int], kinds: dict[int, str]) -> Clock | None:
    """From dates and times in text."""
    _check_hours(table, columns)
    moments = [i for i in columns if kinds[i] == MOMENT]
    clocks = [i for i in columns if kinds[i] == CLOCK] + [i for i in moments if _has_dummy_date(table, i)]
    moments = [i for i in moments if i not in clocks]
    dates = [i for i in columns if kinds[i] == DATE] + [i for i in moments if _is_midnight(table, i)]
    if timed := [i for i in moments if i not in dates]:
        timed.sort(key=lambda i: len(set(table.cells(i))) == 1)  # One that never changes is the last choice.
        return Clock("dates", (timed[0],), _text(table, timed[0]))
    if not dates and clocks:
        if day := next((found for i in kinds if kinds[i] == NUMBER and (found := _counted(table, i))), None):
            return Clock("dates", (*day.columns, clocks[0]), _joined(day.read, _text(table, clocks[0])))
        keeps: Keeps = "minutes" if any(_hourless(table, clocks[0])) else "time of day"
        return Clock(keeps, (clocks[0],), _text(table, clocks[0]))
    if not dates:
        return None
    dates.sort(key=lambda i: _is_time_name(table, i))
    clocks += [i for i in dates[1:] if _is_time_name(table, i)]
    if clocks:
        return Clock(
            "dates", (dates[0], clocks[0]), _joined(_text(table, dates[0]), _text(table, clocks[0], True))
        )
    return _with_numeric_time(table, Clock("dates", (dates[0],), _text(table, dates[0])), kinds)


def _hourless(table: Table, column: int) -> list[bool]:
    return [form.hourless for cell in table.cells(column) if (form := form_of(shape_of(cell)))]


def _check_hours(table: Table, columns: list[int]) -> None:
    """Times such as 33:15.1 can be followed, but not set beside dates or whole times."""
    hourless = [lacks for column in columns for lacks in _hourless(table, column)]
    if any(hourless) and not all(hourless):
        raise InputError(
            "its times have lost their hours, as when a spreadsheet saves fractions of a second; "
            "give the meter's own file, or format the times as hh:mm:ss.000 before saving"
        )


def _with_numeric_time(table: Table, day: Clock, kinds: dict[int, str]) -> Clock:
    """Beside a date: a column of hours, of fractions of a day, or of times such as 1015 or 10.15."""
    for i in (i for i, kind in kinds.items() if kind == NUMBER and i not in day.columns):
        values = _sample(table, i)
        whole = bool(np.all(values == np.round(values)))
        if _HOUR.fullmatch(words(table.names[i])) and whole and values.max(initial=0) <= 24:
            minutes = [j for j, name in enumerate(table.names) if re.fullmatch(_PARTS[4], words(name))]
            time = _scaled({i: 3600.0} | dict.fromkeys(minutes[:1], 60.0))
        elif _is_time_name(table, i):
            time = _scaled({i: DAY_S}) if values.max(initial=0) <= 1 else _text(table, i, True)
        else:
            continue
        return Clock("dates", (*day.columns, i), _joined(day.read, time))
    return day


def _numeric(table: Table, kinds: dict[int, str]) -> Clock | None:
    """From numbers alone: a count of days or seconds, a column for each part, or elapsed time."""
    numeric = [i for i, kind in kinds.items() if kind == NUMBER and not quantity_of(table.names[i])]
    for i in numeric:
        if clock := _counted(table, i):
            values = _sample(table, i)
            is_day = np.all(values == np.round(values)) and values.max() < 1e8
            return _with_numeric_time(table, clock, kinds) if is_day else clock
    parts = [next((i for i in numeric if re.fullmatch(p, words(table.names[i]))), None) for p in _PARTS]
    if None not in parts[:4]:
        return _from_parts([i for i in parts if i is not None])
    for i in numeric:
        name = words(table.names[i])
        if (_TIME.search(name) or _ELAPSED.search(name)) and (unit_s := _unit_s(name)):
            return Clock("elapsed", (i,), _scaled({i: unit_s}))
    return None


def _counted(table: Table, column: int) -> Clock | None:
    """A spreadsheet's days, POSIX time, or 20260301080000."""
    name, values = words(table.names[column]), _sample(table, column)
    if not len(values) or not (_TIME.search(name) or _EPOCH.search(name) or not name):
        return None
    middle = float(np.median(values))
    if any(1.97 < middle / scale < 2.1 for scale in (1e7, 1e11, 1e13)):
        return Clock("dates", (column,), _text(table, column))
    if 30000 < middle < 80000 and not _unit_s(name):
        return Clock("dates", (column,), lambda block: _serial(read_numbers(block.column(column)).values))
    if not (scales := [scale for scale in (1.0, 1e3, 1e6, 1e9) if 6e8 < middle / scale < 4e9]):
        return None
    return Clock(
        "dates", (column,), lambda block: _posix(read_numbers(block.column(column)).values / scales[0])
    )


def _text(table: Table, column: int, clock_only: bool = False) -> Callable[[Block], Stamps]:
    after = column + 1
    halved = after < len(table.names) and table.kind(after) == TEXT
    halved = halved and all(re.fullmatch(r"(?i)[ap]\.?m\.?|", cell) for cell in table.cells(after))

    def read(block: Block) -> Stamps:
        stamps = read_stamps(block.column(column), clock_only=clock_only)
        if halved:
            stamps.clock_s = stamps.clock_s % (DAY_S / 2) + DAY_S / 2 * matching(block.column(after), _PM)
        return stamps

    return read


def _joined(day: Callable[[Block], Stamps], time: Callable[[Block], Stamps]) -> Callable[[Block], Stamps]:
    def read(block: Block) -> Stamps:
        days = day(block)
        return replace(time(block), day=days.day, marks=days.marks)

    return read


def _scaled(units_s: dict[int, float]) -> Callable[[Block], Stamps]:
    def read(block: Block) -> Stamps:
        seconds = np.sum(
            [read_numbers(block.column(i)).values.clip(-1e10, 1e10) * s for i, s in units_s.items()], axis=0
        )
        return replace(
            Stamps.empty(len(block)), clock_s=np.where(abs(seconds) < 1e10, seconds.round(3), np.nan)
        )

    return read


def _from_parts(columns: list[int]) -> Clock:
    def day(block: Block) -> Stamps:
        year, month, day = (read_numbers(block.column(i)).values for i in columns[:3])
        known = (year >= 0) & (year < 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
        codes = day_codes(*(np.where(known, part, 0).round() for part in (year, month, day)))
        return replace(Stamps.empty(len(block)), day=codes)

    time = _scaled(dict(zip(columns[3:], (3600.0, 60.0, 1.0), strict=False)))
    return Clock("dates", tuple(columns), _joined(day, time))


def _serial(days: Floats) -> Stamps:
    """With six decimals or fewer, the days can mean no more than whole seconds."""
    days = np.where((days > _SERIAL_1970) & (days < 1e5), days, np.nan)
    coarse = not np.any(np.abs(days - days.round(6)) > 1e-9)
    return _since_1970(((days - _SERIAL_1970) * DAY_S).round(0 if coarse else 3))


def _posix(seconds: Floats) -> Stamps:
    stamps = _since_1970(seconds)
    stamps.offset_min[:] = 0
    return stamps


def _since_1970(seconds: Floats) -> Stamps:
    known = (seconds > 0) & (seconds < 7e9)
    days, clock_s = np.divmod(np.where(known, seconds, 0), DAY_S)
    distinct, index = np.unique(days, return_inverse=True)
    codes = np.array([str(day).replace("-", "") for day in distinct.astype("datetime64[D]")], dtype=np.int32)
    return replace(
        Stamps.empty(len(days)), day=codes[index] * known, clock_s=np.where(known, clock_s, np.nan)
    )


def _until(end: Clock) -> Callable[[Block, Stamps], Floats]:
    def lengths_s(block: Block, starts: Stamps) -> Floats:
        ends = end.read(block)
        apart_s = [midnights_s(ends.day, order) - midnights_s(starts.day, order) for order in ("dmy", "mdy")]
        days_s = np.fmin(*np.abs(apart_s))
        return np.where(
            np.isnan(days_s), (ends.clock_s - starts.clock_s) % DAY_S, days_s + ends.clock_s - starts.clock_s
        )

    return lengths_s


def _lasting(table: Table, column: int) -> Callable[[Block, Stamps], Floats] | None:
    unit_s = _unit_s(words(table.names[column]))
    if table.kind(column) == NUMBER and not unit_s:
        return None
    read = _scaled({column: unit_s}) if table.kind(column) == NUMBER and unit_s else _text(table, column)
    return lambda block, _starts: read(block).clock_s


def _unit_s(name: str) -> float | None:
    return next((unit_s for unit, unit_s in _UNITS_S.items() if re.search(rf"\b(?:{unit})\b", name)), None)


def _is_time_name(table: Table, column: int) -> bool:
    name = words(table.names[column])
    return bool(_TIME.search(name)) and not re.search(r"dat[eua]|fecha", name)


def _sample(table: Table, column: int) -> Floats:
    values = read_numbers(cells_of(table.cells(column))).values
    return values[np.isfinite(values)]


def _is_midnight(table: Table, column: int) -> bool:
    """Spreadsheets and databases give a date the time 00:00:00."""
    return not np.any(read_stamps(cells_of(table.cells(column))).clock_s > 0)


def _has_dummy_date(table: Table, column: int) -> bool:
    """And they give a time the date on which their calendar begins."""
    return all(re.search(r"\b(?:1899|1900|1904)\b", cell) for cell in table.cells(column) if cell)
