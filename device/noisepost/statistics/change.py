"""Did it change? The level of ordinary days after a measure, less that before it.

Like days of the week are compared, in dB, so that one loud day decides nothing. The 95 % interval allows
for the days' scatter, and for what a street does by itself over weeks, seasons and years. Its constants come
from the streets of two European cities, and are fitted by `benchmarks.long_term`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from noisepost.statistics.estimate import Estimate
from noisepost.statistics.indicators import NAMES
from noisepost.statistics.levels import Floats, level_of
from noisepost.statistics.ordinary import Days, Ints, kind_means, kinds_of, seasonal_variance
from noisepost.statistics.student import t_quantile
from noisepost.statistics.totals import DayTotals

__all__ = ["Change", "Changes", "between"]

Margins = tuple[float, float]
"""An instrument's budget, upwards and downwards in dB, as `instrument.margins` gives it."""

MARGIN = np.array(
    [
        [
            [2.0, 0.04, 5.48, 7.08, 0.0],
            [2.0, 0.55, 4.35, 7.7, 0.0],
            [2.0, 0.19, 6.05, 5.45, 0.0],
            [2.0, 0.81, 5.37, 4.79, 0.0],
        ],
        [
            [2.0, 0.0, 0.7, 11.06, 0.88],
            [2.0, 0.0, 1.66, 13.56, 1.62],
            [2.0, 0.0, 7.14, 11.11, 0.36],
            [2.0, 0.03, 2.45, 11.6, 2.94],
        ],
    ]
)
"""Without and with controls, for each figure. Times `Difference.terms`, it gives the squared margin."""
_LEAST_DAYS, _RELIABLE_DAYS = 3, 5
_CONTROL_COVERAGE = 0.7
_OTHER_SEASON = 0.55
_LEAST_MARGIN_DB = 0.5
"""One instrument drifts by about this much between calibrations, however long the windows."""
_BASIS = "The allowance for a street's own changes comes from two European cities, Madrid and Dublin."


@dataclass(frozen=True)
class Change(Estimate):
    """One figure, after less before, in dB. With controls, their change has been taken off."""

    direction: Literal["lower", "higher"] | None = None
    """None unless the interval is reliable and leaves out zero."""
    detectable_db: float | None = None
    """The smallest change that these data could have shown. A true change of just this size shows half
    of the time, and one of twice the size nearly always."""
    before_db: float | None = None
    after_db: float | None = None
    """The site's level on an ordinary day of each window."""
    controls_db: float | None = None
    """The change at the controls, if any were used."""
    days: tuple[int, int] = (0, 0)
    """How many days counted, before and after."""


@dataclass(frozen=True)
class Changes:
    """The change of each figure. `sentence` tells that of Lden; `notes` are sentences to show with it."""

    Lday: Change
    Levening: Change
    Lnight: Change
    Lden: Change
    sentence: str
    notes: tuple[str, ...]
    controls: int
    """How many controls had enough of the same days to be used."""

    def items(self) -> list[tuple[str, Change]]:
        """Each figure with its name."""
        return [(name, getattr(self, name)) for name in NAMES]


@dataclass(frozen=True, eq=False)
class Series:
    """One figure's ordinary days in one window."""

    ordinals: Ints
    levels_db: Floats

    @classmethod
    def of(cls, days: Days, figure: int) -> "Series":
        usable = days.ordinary & np.isfinite(days.levels_db[:, figure])
        return cls(days.ordinals[usable], days.levels_db[usable, figure])

    def on(self, ordinals: Ints) -> Floats:
        """The levels of those dates; NaN for one that this lacks."""
        index = np.searchsorted(self.ordinals, ordinals)
        found = np.append(self.ordinals, -1)[index] == ordinals
        return np.where(found, np.append(self.levels_db, np.nan)[index], np.nan)


@dataclass(frozen=True, eq=False)
class Difference:
    """A change without its interval, and what the interval is made of."""

    change: Change
    controls: int = 0
    terms: Floats | None = None
    """The squared margin of the days' scatter; how brief the windows are; how unlike their seasons are; the
    years between them; and those three over the number of controls, which change by themselves too."""


def between(
    before: DayTotals,
    after: DayTotals,
    controls: Sequence[tuple[DayTotals, DayTotals]] = (),
    *,
    instruments: tuple[Margins, Margins] | None = None,
) -> Changes:
    """Lday, Levening, Lnight and Lden after, less before. Each window should be a week or more.

    A control is the (before, after) of a site that the measure did not touch, on the same dates. Each day's
    median departure at the controls is taken off, and with it weather and holidays that the sites share.
    Give `instruments`, the (plus_db, minus_db) of the one before and the one after, only if they differ.
    """
    if any(totals.periods != before.periods for pair in [(before, after), *controls] for totals in pair):
        raise ValueError("all totals must have the same day, evening and night; count them alike")
    site = Days.of(before), Days.of(after)
    others = [(Days.of(first), Days.of(second)) for first, second in controls]
    found = [difference(site, others, figure) for figure in range(4)]
    changes = [_bounded(each, figure, instruments) for figure, each in enumerate(found)]
    if not before.periods.hours[1]:
        changes[1] = Change(None, reason="these periods have no evening")
    notes = _notes(found[3], len(controls), site, _energy_change_db(before, after), instruments is not None)
    lday, levening, lnight, lden = changes
    return Changes(lday, levening, lnight, lden, _sentence(changes), tuple(notes), found[3].controls)


def difference(site: tuple[Days, Days], controls: Sequence[tuple[Days, Days]], figure: int) -> Difference:
    """Of the figure with this index in `NAMES`."""
    windows = [Series.of(days, figure) for days in site]
    own = _compared(windows)
    ordinals, cut = np.concatenate([window.ordinals for window in windows]), len(windows[0].ordinals)
    departures = [_departures(windows, [Series.of(days, figure) for days in pair]) for pair in controls]
    usable = [row for row in departures if row is not None]
    if not usable or own.change.value is None:
        return own
    ranked, counts = np.sort(usable, axis=0), np.isfinite(usable).sum(axis=0)
    columns = np.arange(len(ordinals))
    shared_db = (ranked[(counts - 1) // 2, columns] + ranked[counts // 2, columns]) / 2
    net = _compared(
        [
            Series(window.ordinals[known], (window.levels_db - part_db)[known])
            for window, part_db in zip(windows, np.split(shared_db, [cut]), strict=True)
            for known in [np.isfinite(part_db)]
        ]
    )
    if net.terms is None or net.change.value is None:
        return own
    net.terms[-1] = net.terms[1:4].sum() / len(usable)
    change = replace(net.change, before_db=own.change.before_db, after_db=own.change.after_db)
    change = replace(change, controls_db=own.change.value - net.change.value)
    return Difference(change, len(usable), net.terms)


def _departures(windows: Sequence[Series], control: Sequence[Series]) -> Floats | None:
    """On the site's dates, the control's level less its usual one before; None if it lacks too many."""
    usual_db, _ = kind_means(kinds_of(control[0].ordinals), control[0].levels_db)
    parts = [
        own.on(window.ordinals) - usual_db[kinds_of(window.ordinals)]
        for window, own in zip(windows, control, strict=True)
    ]
    enough = all(len(part) and np.isfinite(part).mean() >= _CONTROL_COVERAGE for part in parts)
    return np.concatenate(parts) if enough else None


def _compared(windows: Sequence[Series]) -> Difference:
    kinds = [kinds_of(window.ordinals) for window in windows]
    means = [kind_means(own, window.levels_db) for own, window in zip(kinds, windows, strict=True)]
    shared = (means[0][1] > 0) & (means[1][1] > 0)
    days = int(means[0][1][shared].sum()), int(means[1][1][shared].sum())
    if not shared.any():
        empty = [name for name, own in zip(("before", "after"), kinds, strict=True) if not len(own)]
        reason = f"no whole day was measured {' or '.join(empty)}" if empty else "the weekdays are not alike"
        return Difference(Change(None, reason=reason))
    levels_db, squares, freedom, weight = [], 0.0, 0, 0.0
    week = np.array([4, 1, 1, 1])[shared]
    for own, window, (means_db, counts) in zip(kinds, windows, means, strict=True):
        exposures = week * 10 ** (means_db[shared] / 10)
        levels_db.append(10 * math.log10(exposures.sum() / week.sum()))
        squares += float(((window.levels_db - means_db[own]) ** 2).sum())
        freedom += len(own) - int(np.count_nonzero(counts))
        weight += float(((exposures / exposures.sum()) ** 2 / counts[shared]).sum())
    doubt = None
    if min(days) < _RELIABLE_DAYS:
        doubt = f"only {min(days)} of the days {'before' if days[0] < days[1] else 'after'} can be compared"
    elif not shared[2:].any():
        doubt = "no weekend can be compared"
    first, second = levels_db
    change = Change(second - first, None, None, not doubt, doubt, before_db=first, after_db=second, days=days)
    if min(days) < _LEAST_DAYS or freedom < 2:
        return Difference(replace(change, reliable=False, reason=doubt or "too few like days"))
    before, after = (np.bincount(w.ordinals % 365, minlength=365) / len(w.ordinals) for w in windows)
    # Drift shows beyond a fortnight, and long windows average some of it out.
    apart = max(abs(float(windows[1].ordinals.mean() - windows[0].ordinals.mean())) - 14, 0)
    years = apart / 365 * (seasonal_variance(before) + seasonal_variance(after)) / 2
    scatter = t_quantile(freedom, 0.975) ** 2 * squares / freedom * weight
    brief, seasons = sum((7 / count) ** 3 for count in days) / 2, seasonal_variance(after - before) ** 1.5
    return Difference(change, 0, np.array([scatter, min(brief, 2.0), seasons, years, 0.0]))


def _bounded(found: Difference, figure: int, instruments: tuple[Margins, Margins] | None) -> Change:
    change = found.change
    if found.terms is None or change.value is None:
        return change
    margin_db = max(math.sqrt(MARGIN[int(found.controls > 0), figure] @ found.terms), _LEAST_MARGIN_DB)
    (old_plus, old_minus), (new_plus, new_minus) = instruments or ((0.0, 0.0), (0.0, 0.0))
    down_db, up_db = math.hypot(margin_db, new_minus, old_plus), math.hypot(margin_db, new_plus, old_minus)
    low, high = change.value - down_db, change.value + up_db
    change = replace(change, low=low, high=high, detectable_db=max(down_db, up_db))
    if change.reliable and not low <= 0 <= high:
        return replace(change, direction="lower" if high < 0 else "higher")
    return change


def _energy_change_db(before: DayTotals, after: DayTotals) -> float | None:
    own = before.periods.weights > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        first, second = (
            x.exposure_s.sum(axis=0)[own] / x.measured_s.sum(axis=0)[own] @ x.periods.weights[own]
            for x in (before, after)
        )
        return level_of(second / first)


def _sentence(changes: Sequence[Change]) -> str:
    lden = changes[3]
    if lden.value is None or lden.low is None or lden.high is None or not lden.reliable:
        told = f"Whether Lden changed cannot be told: {lden.reason}."
    else:
        subject = "Lden on ordinary days" + (
            "" if lden.controls_db is None else ", relative to the controls,"
        )
        if lden.direction:
            least, most = sorted((abs(lden.low), abs(lden.high)))
            told = f"{subject} {_verb(lden)} by {abs(lden.value):.1f} dB ({least:.1f} to {most:.1f} dB)."
        else:
            told = (
                f"No change is shown: {subject} differs by {lden.value:+.1f} dB, "
                f"and the true change may be from {lden.low:+.1f} to {lden.high:+.1f} dB."
            )
        told += f" The smallest change that these data could have shown is {lden.detectable_db:.1f} dB."
    others = [
        f"{name} {_verb(change)} by {abs(change.value or 0):.1f} dB"
        for name, change in zip(NAMES, changes[:3], strict=False)
        if change.direction not in (None, lden.direction)
    ]
    return told + (f" Taken alone, {' and '.join(others)}." if others else "")


def _verb(change: Change) -> str:
    return "fell" if change.direction == "lower" else "rose"


def _notes(
    found: Difference, controls: int, site: tuple[Days, Days], energy_db: float | None, new_instrument: bool
) -> list[str]:
    notes, change = [], found.change
    if found.controls < controls:
        notes.append(f"{controls - found.controls} of {controls} controls lacked too many days to count.")
    if 0 < found.controls < 3:
        notes.append("One or two controls add their own scatter; three or more usually narrow the interval.")
    if found.terms is not None and found.terms[2] > _OTHER_SEASON:
        notes.append(
            "The windows lie in different seasons. The interval is widened for a street's seasons, "
            "but a site with strong seasons of its own needs the same weeks of another year."
        )
    if loud := sum(int((~days.ordinary).sum()) for days in site):
        told = "1 exceptional day was" if loud == 1 else f"{loud} exceptional days were"
        whole = (
            "" if energy_db is None else f" Over all days, the site's Lden differs by {energy_db:+.1f} dB."
        )
        notes.append(f"{told} left out, being more than 6 dB above the window's median day.{whole}")
    if new_instrument:
        notes.append("The instrument changed between the windows, so both budgets are in the interval.")
    if change.value is not None and not found.controls:
        notes.append("Without a control site, a change that the whole area shared counts as the site's own.")
    return [*notes, _BASIS]
