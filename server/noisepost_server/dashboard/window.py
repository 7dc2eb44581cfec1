"""The stretch of time that a page shows, and the ticks of its axis on the site's clock."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo

from noisepost.errors import InputError
from noisepost.reports import Event
from noisepost.statistics.periods import instant_s
from noisepost.times import parse_duration, parse_time, utc

DAY_S = 86400
PRESETS = {"10m": "10 min", "1h": "Hour", "24h": "Day", "7d": "Week", "30d": "Month", "365d": "Year"}
AROUND_S = 900
"""How much is shown on each side of a time that was asked for."""
_LONGEST_DAYS = 3660
_SHORTEST_S = 10
_MONTH_S = 30 * DAY_S
_STEPS_S = (
    *(1, 2, 5, 10, 30, 60, 120, 300, 600, 900, 1800),
    *(3600 * hours for hours in (1, 2, 3, 6, 12, 24, 48, 168, 336)),
    *(_MONTH_S * months for months in (1, 2, 3, 6, 12, 24, 60)),
)


@dataclass(frozen=True)
class Window:
    """From `from_s` up to but not including `to_s`."""

    from_s: float
    to_s: float
    zone: tzinfo

    @property
    def length_s(self) -> float:
        return self.to_s - self.from_s

    @property
    def span_ms(self) -> tuple[int, int]:
        return round(self.from_s * 1000), round(self.to_s * 1000)

    @property
    def times(self) -> tuple[datetime, datetime]:
        return utc(self.from_s), utc(self.to_s)

    @property
    def dates(self) -> tuple[date, date]:
        """The first and the last that it touches."""
        first, last = (
            utc(time_s).astimezone(self.zone).date() for time_s in (self.from_s, self.to_s - 0.001)
        )
        return first, last

    @property
    def query(self) -> dict[str, str]:
        """As the pages and the API take it."""
        return {"from": self.instant(self.from_s), "to": self.instant(self.to_s)}

    @property
    def middle(self) -> datetime:
        return utc((self.from_s + self.to_s) / 2)

    @staticmethod
    def instant(time_s: float) -> str:
        """A time in an address."""
        return utc(time_s).isoformat().replace("+00:00", "Z")

    def moved(self, lengths: int) -> "Window":
        """Earlier or later by its own length. Whole days stay whole when the clocks change."""
        start, end = (moment.astimezone(self.zone) for moment in self.times)
        if start.time() == end.time() == time():
            by = (end.date() - start.date()) * lengths
            return Window((start + by).timestamp(), (end + by).timestamp(), self.zone)
        return Window(self.from_s + lengths * self.length_s, self.to_s + lengths * self.length_s, self.zone)

    def zoomed(self, factor: float) -> "Window":
        """Longer or shorter about its middle, in whole seconds."""
        middle_s = (self.from_s + self.to_s) / 2
        half_s = min(max(self.length_s * factor, _SHORTEST_S), _LONGEST_DAYS * DAY_S - 2) / 2
        return Window(round(middle_s - half_s), round(middle_s + half_s), self.zone)


def around(time_s: float, zone: tzinfo) -> Window:
    """Half an hour, with this time in its middle."""
    return Window(round(time_s) - AROUND_S, round(time_s) + AROUND_S, zone)


def of_event(event: Event, zone: tzinfo) -> Window:
    """With two minutes before and after it."""
    start_s = round(event.start.timestamp())
    return Window(start_s - 120, start_s + round(min(event.duration_s, DAY_S)) + 120, zone)


def between(start: datetime, end: datetime, zone: tzinfo) -> Window:
    """From two times."""
    return Window(start.timestamp(), end.timestamp(), zone)


def readings_of(text: str, zone: tzinfo) -> list[float]:
    """The instants that a time may mean: two in the hour that comes twice when the clocks go back."""
    time_s, clock = parse_time(text, zone), datetime.fromisoformat(text.strip())
    if clock.tzinfo:
        return [time_s]
    if (later_s := clock.replace(tzinfo=zone, fold=1).timestamp()) < time_s:
        raise InputError(f"the site's clock never showed {clock:%H:%M} on {clock.date()}, as it went forward")
    return sorted({time_s, later_s})


def selected(start: str, end: str, shown: Window) -> Window | None:
    """A stretch in whole seconds. A time that came twice is the one nearer to what is shown."""
    if not (start or end):
        return None
    middle_s = (shown.from_s + shown.to_s) / 2
    from_s, to_s = (
        min(readings_of(text, shown.zone), key=lambda time_s: abs(time_s - middle_s)) if text else otherwise_s
        for text, otherwise_s in ((start, shown.from_s), (end, shown.to_s))
    )
    if from_s >= to_s:
        raise InputError("the stretch ends before it begins; choose an end that is after its start")
    if to_s - from_s > _LONGEST_DAYS * DAY_S:
        raise InputError("the stretch is too long; choose ten years or less")
    return Window(math.floor(from_s), math.ceil(to_s), shown.zone)


def chosen(start: str, end: str, last: str, zone: tzinfo, data_s: tuple[float, float]) -> Window:
    """By default the last 24 hours of the data, or as much as there is. A date as `end` is included."""
    from_s, to_s = (parse_time(text, zone) if text else None for text in (start, end))
    if to_s is not None and re.fullmatch(r"\d{4}-\d\d-\d\d", end.strip()):
        to_s = instant_s(date.fromisoformat(end.strip()), 24, zone)
    if to_s is None:
        to_s = data_s[1] if from_s is None or from_s < data_s[1] else from_s + DAY_S
    if from_s is None:
        from_s = to_s - (parse_duration(last) if last else DAY_S)
        if not (last or end):
            from_s = max(from_s, data_s[0])
    if from_s >= to_s:
        raise InputError("the range ends before it begins; choose an end that is after its start")
    if to_s - from_s > _LONGEST_DAYS * DAY_S:
        raise InputError("the range is too long; choose ten years or less")
    return Window(min(from_s, to_s - _SHORTEST_S), to_s, zone)


def ticks(window: Window) -> list[list[tuple[float, str]]]:
    """Sets of times with their labels, the densest first. The chart takes the first that fits its width."""
    steps_s = [step_s for step_s in _STEPS_S if window.length_s / step_s <= 16][:4]
    return [_ticks(window, step_s) for step_s in steps_s]


def _ticks(window: Window, step_s: int) -> list[tuple[float, str]]:
    found = {}
    for clock in _round_times(window, step_s):
        time_s = clock.timestamp()
        exists = datetime.fromtimestamp(time_s, window.zone).hour == clock.hour or step_s >= DAY_S
        if exists and window.from_s <= time_s <= window.to_s:
            found[time_s] = _label(clock, step_s)
    return sorted(found.items())


def _round_times(window: Window, step_s: int) -> Iterator[datetime]:
    first, last = window.dates
    if step_s >= _MONTH_S:
        for month in range(first.year * 12, last.year * 12 + 13):
            if month % (step_s // _MONTH_S) == 0:
                yield datetime(month // 12, month % 12 + 1, 1, tzinfo=window.zone)
        return
    monday = datetime(1970, 1, 5, tzinfo=window.zone)
    for edge in window.times:  # From both ends, as the clocks may change between them.
        near = int((edge.astimezone(window.zone) - monday).total_seconds() // step_s)
        for count in range(near - 17, near + 18):
            clock = monday + timedelta(seconds=count * step_s)
            yield from (clock, clock.replace(fold=1))


def _label(clock: datetime, step_s: int) -> str:
    if step_s >= _MONTH_S:
        return f"{clock:%Y}" if clock.month == 1 else f"{clock:%b}"
    if step_s >= DAY_S or clock.time() == time():
        return f"{clock.day} {clock:%b}"
    return f"{clock:%H:%M:%S}" if step_s < 60 else f"{clock:%H:%M}"
