"""The levels through a window: by report, by hour or by day, as the chart takes it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal

import msgspec

from noisepost.reports.model import Estimate, LevelCounts
from noisepost.times import format_duration
from noisepost_server.config import NEVER_COUNTED, Site
from noisepost_server.dashboard import words
from noisepost_server.dashboard.window import DAY_S, Window, ticks
from noisepost_server.indicators.compute import indicators
from noisepost_server.indicators.spans import spans
from noisepost_server.model.figure import Figure, Indicators
from noisepost_server.store import queries
from noisepost_server.store.database import Database

MOST_REPORTS = 1500
_ALWAYS_BY_REPORT_S, _BY_REPORT_S, _BY_HOUR_S = 3 * 3600, 2.1 * DAY_S, 15 * DAY_S
_MOST_PERCENTILES = 9
Chart = dict[str, Any]
Levels = dict[str, Estimate | Figure | float | None]


class Reading(msgspec.Struct, kw_only=True):
    """What the pages need of a report."""

    start: datetime
    end: datetime
    measured_s: float
    confidence: float
    LAeq: Estimate
    percentiles: dict[str, Estimate] = {}
    LAFmax: float | None = None
    histogram: LevelCounts | None = None
    bands: dict[str, float | None] | None = None
    flags: list[str] = []

    def left_out_for(self, site: Site) -> list[str]:
        """The flags that keep it out of the indicators. A calibration that was cut out of it does not."""
        cut = self.measured_s <= (self.end - self.start).total_seconds() - 1
        return [
            word for word in self.flags if word in site.counting.flags and not (word == "calibrating" and cut)
        ]


@dataclass(frozen=True)
class Step:
    """One interval of the chart. `left_out` means that it counts in no indicator."""

    from_s: float
    to_s: float
    label: str
    note: str
    left_out: bool
    levels: Levels


@dataclass(frozen=True)
class TimeHistory:
    """`readings` are there when the steps are reports; `cut` says that only the newest of them are."""

    by: Literal["report", "hour", "day"]
    steps: list[Step]
    readings: Sequence[Reading] = ()
    cut: bool = False

    @property
    def confidence(self) -> float:
        return self.readings[-1].confidence if self.readings else 0.95

    @property
    def uncalibrated(self) -> bool:
        return any("uncalibrated" in reading.flags for reading in self.readings)


_READING = msgspec.json.Decoder(Reading)


def load(database: Database, site: Site, window: Window) -> TimeHistory:
    """As fine as the window allows.

    Reports that count in no hour or day are still shown as reports, and those that retention has deleted
    as hours.
    """
    reported = _by_report(database, site, window) if window.length_s <= _BY_REPORT_S else None
    if reported and reported.steps and (not reported.cut or window.length_s <= _ALWAYS_BY_REPORT_S):
        return reported
    by: Literal["hour", "day"] = "hour" if window.length_s <= _BY_HOUR_S else "day"
    items = indicators(database, site, by, list(spans(site, by, *window.span_ms)))
    if any(item.LAeq.value is not None for item in items):
        return TimeHistory(by, [step_of(item, site) for item in items if item.reports or item.left_out_s])
    return reported or _by_report(database, site, window)


def _by_report(database: Database, site: Site, window: Window) -> TimeHistory:
    from_ms, to_ms = window.span_ms
    within = queries.report_page(database, site, (from_ms, to_ms), MOST_REPORTS, newest_first=True)
    before = queries.report_page(database, site, (-(2**62), from_ms), 1, newest_first=True)
    payloads = within.payloads + ([] if within.next else before.payloads)
    readings, steps, reached_s = [], [], window.from_s
    for reading in map(_READING.decode, reversed(payloads)):
        if (to_s := reading.end.timestamp()) > reached_s:  # Of two that overlap, the earlier one is shown.
            steps.append(_report_step(reading, site, max(reading.start.timestamp(), reached_s)))
            readings.append(reading)
            reached_s = to_s
    return TimeHistory("report", steps, readings, cut=within.next is not None)


def _report_step(reading: Reading, site: Site, from_s: float) -> Step:
    causes = reading.left_out_for(site)
    notes = [words.flag(word) for word in reading.flags if word not in causes]
    if causes:
        notes.insert(0, f"counts in no figure: {', '.join(map(words.flag, causes))}")
    label = words.stretch(reading.start, reading.end, site.zone)
    levels: Levels = {"LAeq": reading.LAeq, **_percentiles(reading.percentiles), "LAFmax": reading.LAFmax}
    shaded = bool(set(causes) - set(NEVER_COUNTED))  # Those two would shade the whole chart.
    return Step(from_s, reading.end.timestamp(), label, "; ".join(notes), shaded, levels)


def step_of(item: Indicators, site: Site) -> Step:
    """Of an hour or a day."""
    notes = [f"{words.share(item.coverage)} measured"] if item.coverage < 0.995 else []
    notes += [f"{format_duration(s)} left out: {words.flag(word)}" for word, s in item.left_out_s.items()]
    start = item.start.astimezone(site.zone)
    label = (
        f"{start:%a} {start.day} {start:%b %Y}" if item.Lden else words.stretch(start, item.end, site.zone)
    )
    periods = {name: figure for name in words.figures(site.periods) if (figure := getattr(item, name))}
    levels: Levels = {"LAeq": item.LAeq, **periods, **_percentiles(item.percentiles), "LAFmax": item.LAFmax}
    return Step(start.timestamp(), item.end.timestamp(), label, "; ".join(notes), not item.reports, levels)


def _percentiles(estimates: dict[str, Any]) -> dict[str, Estimate]:
    return {name: each for name, each in estimates.items() if re.fullmatch(r"L[0-9]{1,2}(\.[0-9]+)?", name)}


def chart(steps: Sequence[Step], window: Window, shown: Iterable[str], limits: Sequence[Any]) -> Chart:
    """Each series has a point for each step: null, a bare level, or value, low, high and the doubt."""
    series = [
        {"name": name, "meaning": words.meaning(name), "points": [_point(s.levels.get(name)) for s in steps]}
        for name in _names(steps)
    ]
    return {
        "kind": "time_history",
        "unit": "dB(A)",
        "from": window.from_s,
        "to": window.to_s,
        "ticks": ticks(window),
        "steps": [(step.from_s, step.to_s, step.label, step.note, step.left_out) for step in steps],
        "series": [each for each in series if any(point is not None for point in each["points"])],
        "shown": list(shown),
        "limits": limits,
    }


def _names(steps: Sequence[Step]) -> list[str]:
    names = list(dict.fromkeys(name for step in reversed(steps) for name in step.levels))
    percentiles = sorted(
        [name for name in names if name[1].isdigit()][:_MOST_PERCENTILES], key=lambda name: float(name[1:])
    )
    return [*(n for n in ("LAeq", *words.FIGURES) if n in names), *percentiles, "LAFmax"]


def _point(level: Estimate | Figure | float | None) -> Any:
    if not isinstance(level, Estimate | Figure):
        return level
    doubt = None if level.reliable else level.reason or "the terminal gives no reason"
    return None if level.value is None else (level.value, level.low, level.high, doubt)
