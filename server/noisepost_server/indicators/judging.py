"""What was measured in a window, and the verdict on it. Sums go in; nothing here reads or knows the time."""

import math
from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from noisepost.reports.model import Bounds
from noisepost.statistics import Estimate, Histogram, conformity, instrument, measured
from noisepost.statistics.levels import level_of
from noisepost_server.indicators.rollup import Column
from noisepost_server.indicators.timeline import Sums

MOST_EXCLUDED = 0.5
"""Up to this share can be excluded from a window. If more is, all of that counts as not measured."""
NEGLIGIBLE = 0.1  # Of the energy: 0.4 dB.
CLIPPED = 9.0
"""An overloaded report may have held this many times its energy more: 10 dB."""
_SLIVER = 0.002
"""Gaps up to this share of a period, a minute in a night, vanish beside the instrument."""
OVERLOADED = "the meter was overloaded, so the true level may be higher"
UNDER_RANGE = "the sound was near the meter's own noise, so the true level may be lower"
LEFT_OUT = "time that was left out was loud enough to matter, if that sound was real"
UNDIVIDED = "the window cuts a report that does not say on which side its sound lay"
_USED = itemgetter(
    *(Column.MEASURED_S, Column.ENERGY, Column.OVERLOADED, Column.PLUS, Column.MINUS),
    *(Column.DOUBTFUL, Column.HIDDEN, Column.SELF_NOISE, Column.LEFT_OUT),
)


class Finding(NamedTuple):
    """The level of a whole window in dB. What does not exist is None."""

    value: float | None
    """Of the time that was measured."""
    low: float | None = None
    high: float | None = None
    least: float | None = None
    """If all unmeasured time was silent, less the instrument."""
    doubt: str | None = None
    """What widens the bounds, besides the instrument and gaps."""

    def bounds(self, running: bool) -> Bounds:
        """While a window runs, the rest of it may hold anything."""
        low, high = (self.least, None) if running else (self.low, self.high)
        return Bounds(*(None if db is None else round(db, 2) for db in (low, high)))


def judged_s(sums: Sums) -> float:
    """The time for which a window's level is wanted."""
    is_modest = sums.excluded_s <= MOST_EXCLUDED * sums.length_s
    return sums.length_s - sums.excluded_s if is_modest else sums.length_s


def level(parts: Sequence[Sums], weights: Sequence[float] = (1.0,), *, running: bool = False) -> Finding:
    """The equivalent level of one window; or Lden, from its periods and their weights.

    While it is `running`, only `value` and `least` count, so its gaps are not worked out.
    """
    mean = lower = upper = least = doubtful = under = hidden = left_out = overloaded = 0.0
    plus_db = minus_db = 0.0
    has_all = True
    for sums, weight in zip(parts, weights, strict=True):
        measured_s, energy, clipped, plus, minus, inside, outside, self_noise, lost = _USED(sums.columns)
        if not measured_s:
            has_all = False
            continue
        factor, coverage = weight / measured_s, min(measured_s / judged_s(sums), 1.0)
        below, above = (coverage, 1.0) if running or coverage >= 1 - _SLIVER else _gaps(sums)
        mean += factor * energy
        lower += factor * energy * below
        upper += factor * energy * above
        least += factor * coverage * (energy - inside - self_noise)
        doubtful += factor * inside
        under += factor * self_noise
        hidden += factor * outside
        left_out += factor * lost
        overloaded += factor * clipped
        plus_db += factor * plus
        minus_db += factor * minus
    if not mean:
        return Finding(None)
    value, plus_db, minus_db = 10 * math.log10(mean), plus_db / mean, minus_db / mean
    least_db = _times(value - minus_db, least / mean)
    if not has_all:
        return Finding(None, least_db, None, least_db)
    low: float | None = least_db
    high: float | None = value + plus_db
    if upper != mean:
        wide = instrument.expand(Estimate(value, level_of(lower), level_of(upper)), plus_db, minus_db)
        lows = (least_db, _times(wide.low, 1 - (doubtful + under) / mean))
        low, high = max((db for db in lows if db is not None), default=None), wide.high
    high = (
        None
        if overloaded > NEGLIGIBLE * mean
        else _times(high, 1 + (hidden + left_out + CLIPPED * overloaded) / mean)
    )
    doubts = ((CLIPPED * overloaded, OVERLOADED), (under, UNDER_RANGE), (doubtful + hidden, UNDIVIDED))
    energy, doubt = max(*doubts, (left_out, LEFT_OUT))
    return Finding(value, low, high, least_db, doubt if energy > NEGLIGIBLE * mean else None)


def percentile(
    sums: Sums, histogram: Histogram, percent: float, overloaded_s: float, floor_db: float
) -> Finding:
    """From seconds by class. At or below `floor_db`, a level may be the meter's own noise."""
    if not (measured_s := float(histogram.counts.sum())):
        return Finding(None)
    found = measured.percentile(histogram, percent, min(measured_s / judged_s(sums), 1.0), *_margins(sums))
    finding = Finding(found.value, found.low, found.high, found.least)
    is_clipped = overloaded_s > min(percent / 100, NEGLIGIBLE) * measured_s
    return _in_range(finding, is_clipped, floor_db)


def maximum(sums: Sums, found: Finding, measured_s: float, overloaded_s: float, floor_db: float) -> Finding:
    """`found` holds the maximum, and its bounds where reports were cut or left out."""
    if found.high is None:
        return Finding(None)
    plus_db, minus_db = _margins(sums)
    coverage = measured_s / judged_s(sums)
    high = measured.maximum(found.high, 1.0 if coverage > 1 - _SLIVER else coverage, plus_db, minus_db).high
    low = None if found.low is None else found.low - minus_db
    return _in_range(Finding(found.value, low, high, low, found.doubt), overloaded_s > 0, floor_db)


def shortfall(sums: Sums, measured_s: float, needed: float, noun: str) -> str | None:
    """Why too little of a window, or of one period, is left for a verdict."""
    if measured_s >= (needed - 1e-9) * judged_s(sums) and measured_s:
        return None
    if sums.excluded_s > MOST_EXCLUDED * sums.length_s:
        share = percent(sums.excluded_s / sums.length_s)
        return f"{share} of the {noun} is excluded, and a verdict allows {percent(MOST_EXCLUDED)}"
    rest = " that is not excluded" if sums.excluded_s else ""
    share = percent(measured_s and measured_s / judged_s(sums))
    return f"{share} of the {noun}{rest} was measured, and a verdict needs {percent(needed)}"


def verdict(
    finding: Finding, limit_db: float, running: bool, too_little: str | None, noun: str = "window"
) -> tuple[conformity.Verdict, str | None]:
    """The verdict and its reason. `too_little` is the window's `shortfall`."""
    if conformity.verdict(_rounded(finding.least), None, limit_db) == "exceeds":
        rest = f"the rest of the {noun} is" if running else "all unmeasured time was"
        return "exceeds", f"it is above the limit even if {rest} silent" if running or too_little else None
    if running:
        return "undecided", f"the {noun} is still running"
    if too_little:
        return "undecided", too_little
    found = conformity.verdict(_rounded(finding.low), _rounded(finding.high), limit_db)
    if found != "undecided":
        return found, None
    if finding.doubt:
        return found, finding.doubt
    if finding.low is None or finding.high is None:
        return found, "the time that was not measured could decide it either way"
    return found, f"the level lies between {finding.low:.1f} and {finding.high:.1f} dB, and so does the limit"


def percent(share: float) -> str:
    """Rounded down, so that too little never reads as enough."""
    return f"{math.floor(share * 100 + 1e-9)}%"


def _gaps(sums: Sums) -> tuple[float, float]:
    """How many times the measured exposure the whole's is at least, and at most."""
    if sums.gaps is None:
        found = measured.level(*_steps(sums))
        value = found.value or 0.0
        sums.gaps = (
            0.0 if found.low is None else 10 ** ((found.low - value) / 10),
            math.inf if found.high is None else 10 ** ((found.high - value) / 10),
        )
    return sums.gaps


def _steps(sums: Sums) -> measured.Steps:
    energy, measured_s, length_s, excluded_s = sums.steps()
    wanted_s = length_s if judged_s(sums) == sums.length_s else length_s - excluded_s
    missing_s = (wanted_s - measured_s).clip(0)
    if missing_s.any():  # A row that is not on a quarter-hour may reach into the next step.
        missing_s *= max(judged_s(sums) - measured_s.sum(), 0) / missing_s.sum()
    used = np.flatnonzero(measured_s + missing_s)
    return energy[used], measured_s[used], missing_s[used]


def _margins(sums: Sums) -> tuple[float, float]:
    own = sums.columns
    return own[Column.PLUS] / own[Column.ENERGY], own[Column.MINUS] / own[Column.ENERGY]


def _in_range(finding: Finding, is_clipped: bool, floor_db: float) -> Finding:
    if finding.low is not None and finding.low <= floor_db:
        finding = finding._replace(low=None, doubt=UNDER_RANGE)
    if finding.least is not None and finding.least <= floor_db:
        finding = finding._replace(least=None)
    return finding._replace(high=None, doubt=OVERLOADED) if is_clipped else finding


def _times(level_db: float | None, factor: float) -> float | None:
    return level_db + 10 * math.log10(factor) if level_db is not None and factor > 1e-9 else None


def _rounded(level_db: float | None) -> float | None:
    """A verdict rests on the bounds as they are shown."""
    return None if level_db is None else round(level_db, 2)
