"""The report's charts."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from noisepost.meter.frames import BAND_NAMES
from noisepost.reports.model import Bounds
from noisepost.statistics import tones
from noisepost_server.dashboard import words
from noisepost_server.dashboard.drawing import BLUE, Drawing, dot_radius
from noisepost_server.dashboard.periods import Period
from noisepost_server.dashboard.report.content import Chapter, RuleResult, date_of_step
from noisepost_server.model.figure import Figure, Indicators
from noisepost_server.model.site import Site

_MOST_DOTS = 1500
_NEAR_DB = 4.0
"""The scale makes room for so much of an interval."""
_RARE = 1e-4


class _Point(NamedTuple):
    at: float
    label: str
    value: float
    measured: Bounds
    verdict: str | None


def of_dates(chapter: Chapter, name: str, period: Period) -> Drawing | None:
    """One of Lday to Lden, date by date, under its limit."""
    figures: list[tuple[int, str, Figure]] = [
        (date_of_step(step).toordinal(), step.label, getattr(step, name)) for step in chapter.steps
    ]
    points = [
        _Point(day + 0.5, label, own.value, own.measured or Bounds(None, None), own.verdict)
        for day, label, own in figures
        if own.value is not None
    ]
    runs = ((limit_db, list(run)) for limit_db, run in groupby(figures, lambda own: own[2].limit))
    limits = [(run[0][0], run[-1][0] + 1, limit_db) for limit_db, run in runs if limit_db is not None]
    return _levels(f"{name} of each date", points, limits, period)


def of_rule(result: RuleResult, site: Site, period: Period) -> Drawing | None:
    """Each of a rule's windows, unless they are too many to tell apart."""
    points = []
    for own in result.windows if len(result.windows) <= _MOST_DOTS else ():
        middle = (own.start + (own.end - own.start) / 2).astimezone(site.zone)
        at = min(middle.toordinal() + middle.hour / 24 + middle.minute / 1440, period.last.toordinal() + 1)
        if own.value is not None:
            label = words.stretch(own.start, own.end, site.zone)
            points.append(_Point(at, label, own.value, own.measured, own.verdict))
    days = result.windows[0].date.toordinal(), result.windows[-1].date.toordinal() + 1
    return _levels(f"The levels under {result.rule.name}", points, [(*days, result.rule.limit_db)], period)


def _levels(
    about: str, points: Sequence[_Point], limits: Sequence[tuple[int, int, float]], period: Period
) -> Drawing | None:
    if not points:
        return None
    ends = [
        min(max(end, own.value - _NEAR_DB), own.value + _NEAR_DB)
        for own in points
        for end in (own.measured.low, own.value, own.measured.high)
        if end is not None
    ]
    across = (period.first.toordinal(), period.last.toordinal() + 1)
    drawing = Drawing(about, across, [*ends, *(limit[2] for limit in limits)], 140)
    drawing.date_ticks(*period)
    for limit in limits:
        drawing.level(*limit, dashed=True)
    radius = dot_radius(max(len(points), period.days))
    for own in points if radius >= 2 else ():
        drawing.whisker(own.at, own.measured.low, own.measured.high, own.verdict)
    for own in points:
        title = f"{own.label}: {words.level(own.value)} dB ({words.between(own.measured)})"
        drawing.dot(own.at, own.value, title, own.verdict, radius)
    return drawing


def distribution(total: Indicators) -> Drawing | None:
    """The share of the time in each class of 1 dB."""
    if not (histogram := total.histogram) or not sum(histogram.seconds):
        return None
    classes = (round(histogram.first_db * 10) + np.arange(len(histogram.seconds))) // 10
    shares = np.bincount(classes - classes[0], histogram.seconds) / sum(histogram.seconds)
    bars = {int(classes[0] + n): 100 * float(shares[n]) for n in np.flatnonzero(shares > _RARE)}
    left, right = min(bars) // 5 * 5 - 5, max(bars) // 5 * 5 + 10
    about = "The share of the time at each level"
    drawing = Drawing(about, (left, right), bars.values(), 120, "% of the time", from_zero=True)
    step = 10 * (1 + (right - left) // 70)
    for level_db in range(-(-left // step) * step, right + 1, step):
        drawing.tick(level_db, f"{level_db} dB")
    for level_db, share in bars.items():
        drawing.box(
            level_db, level_db + 0.9, None, share, BLUE, f"{level_db} to {level_db + 1} dB: {share:.1f} %"
        )
    return drawing


def prominent_tones(total: Indicators) -> list[str]:
    """The bands that stand out from their neighbours."""
    return tones.prominent({name: (total.bands or {}).get(name) for name in BAND_NAMES})


def spectrum(total: Indicators) -> Drawing | None:
    """The level of each third-octave."""
    levels = [(total.bands or {}).get(name) for name in BAND_NAMES]
    if all(level_db is None for level_db in levels):
        return None
    drawing, marked = (
        Drawing("The level at each pitch", (0, len(levels)), levels, 120),
        prominent_tones(total),
    )
    for n, (name, level_db) in enumerate(zip(BAND_NAMES, levels, strict=True)):
        if name in ("63", "250", "1000", "4000"):
            drawing.tick(n + 0.5, f"{name} Hz")
        if level_db is not None:
            colour = "#c2571a" if name in marked else BLUE
            drawing.box(n + 0.1, n + 0.9, None, level_db, colour, f"{name} Hz: {words.level(level_db)} dB")
    return drawing
