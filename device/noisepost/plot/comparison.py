"""The figure of `compare --plot`: each day's Lden before and after, and the change of the four figures."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from noisepost.plot.files import check, write
from noisepost.statistics import change, lden
from noisepost.statistics.ordinary import Days

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["check", "save"]

_BEFORE, _AFTER, _SHOWN, _UNSHOWN = "#0072b2", "#d55e00", "#000000", "#808080"


def save(
    path: Path, before: lden.DayTotals, after: lden.DayTotals, result: change.Changes, title: str
) -> None:
    """`result` is that of these two windows."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 5), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(2.2, 1))
    _days(left, before, result.Lden.before_db, "Before", _BEFORE)
    _days(left, after, result.Lden.after_db, "After", _AFTER)
    _dates(left)
    _changes(right, result)
    figure.legend(loc="outside lower left", ncols=4, frameon=False)
    figure.suptitle(f"{title}\n{textwrap.fill(result.sentence, 120)}", parse_math=False, fontsize=11)
    write(figure, path)


def _days(axes: "Axes", totals: lden.DayTotals, level_db: float | None, name: str, colour: str) -> None:
    days, dates = Days.of(totals), np.array(totals.dates, dtype="datetime64[D]")
    ordinary_db = np.where(days.ordinary, days.levels_db[:, 3], np.nan)
    label = name if level_db is None else f"{name}: {level_db:.1f} dB"
    axes.plot(dates, ordinary_db, "o-", color=colour, linewidth=0.5, markersize=4, label=label)
    if level_db is not None:
        axes.plot(dates[[0, -1]], [level_db] * 2, color=colour, linewidth=2)
    if (loud := ~days.ordinary).any():
        axes.plot(dates[loud], days.lden_db[loud], "x", color=colour, label="Exceptional, left out")


def _dates(axes: "Axes") -> None:
    import matplotlib.dates

    dates: Any = matplotlib.dates
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(axes.xaxis.get_major_locator()))
    axes.set_ylabel("Each day's Lden at the site, dB")
    axes.grid(alpha=0.3)


def _changes(axes: "Axes", result: change.Changes) -> None:
    axes.axvline(0, color=_UNSHOWN, linewidth=1)
    for row, (_, figure) in enumerate(result.items()):
        colour = _SHOWN if figure.direction else _UNSHOWN
        if figure.low is not None and figure.high is not None:
            axes.plot([figure.low, figure.high], [row] * 2, "|-" if figure.reliable else "|:", color=colour)
        if figure.value is not None:
            axes.plot(figure.value, row, "o", color=colour)
        told = figure.direction or ("no change shown" if figure.reliable else "cannot tell")
        axes.annotate(
            told, (figure.value or 0, row - 0.15), ha="center", color=colour, backgroundcolor="white"
        )
    axes.set_yticks(range(4), lden.NAMES)
    axes.set_ylim(3.5, -0.6)
    axes.set_xlabel("After less before, dB (95 %)" + ",\nless the controls" * bool(result.controls))
