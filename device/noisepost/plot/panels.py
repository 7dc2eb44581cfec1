"""The panels of the figure. A band is a confidence interval; where that is not reliable, it is hatched."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from noisepost import statistics
from noisepost.reports import Report, ReportSettings, model
from noisepost.reports.history import History
from noisepost.statistics.histogram import Histogram
from noisepost.statistics.levels import Floats
from noisepost.times import format_duration

_COLOURS = ("#d55e00", "#009e73", "#0072b2", "#cc79a7", "#e69f00", "#56b4e9")  # Safe for colour blindness.
_UNITS = ((2 * 86400, 86400, "days"), (3 * 3600, 3600, "h"), (300, 60, "min"), (0, 1, "s"))
Estimates = Sequence[model.Estimate | statistics.Estimate]


class Page:
    """Draws the panels for `overall`, the report of the whole input."""

    def __init__(self, overall: Report, settings: ReportSettings) -> None:
        self._overall, self._settings = overall, settings
        self._unit = "dB re full scale" if "uncalibrated" in overall.flags else "dB"
        span_s = (overall.end - overall.start).total_seconds()
        _, self._time_unit_s, self._time_unit = next(unit for unit in _UNITS if span_s >= unit[0])
        asked = list(settings.percentiles)
        usual = len(asked) > len(_COLOURS) and {10, 50, 90} <= set(asked)
        self._colours = dict(zip([10.0, 50.0, 90.0] if usual else asked, _COLOURS, strict=False))

    def headline(self) -> str:
        leq = self._overall.LAeq
        parts = [f"LAeq {leq}" + ("" if leq.reliable or leq.value is None else ", not reliable")]
        parts.append(f"bands are {100 * self._settings.confidence:g} % intervals, hatched where not reliable")
        return "; ".join(parts + [f"flags: {', '.join(self._overall.flags)}"] * bool(self._overall.flags))

    def history(self, axes: Axes, reports: Sequence[Report]) -> None:
        short = self._overall.short_leq
        assert short is not None
        edges_s = self._overall.start.timestamp() + short.step_s * np.arange(len(short.values) + 1)
        edges_s[-1] = self._overall.end.timestamp()
        label = f"LAeq of each {format_duration(short.step_s)}"
        axes.stairs(_floats(short.values), self._x(edges_s), baseline=None, color="0.55", lw=0.7, label=label)
        self._steps(axes, reports, [report.LAeq for report in reports], "black", "LAeq")
        if self._overall.dated:
            locator: Any = dates.AutoDateLocator(tz=self._settings.zone)  # type: ignore[no-untyped-call]
            formatter: Any = dates.ConciseDateFormatter(locator, self._settings.zone)  # type: ignore[no-untyped-call]
            axes.xaxis.set(major_locator=locator, major_formatter=formatter)
        axes.set_xlim(*self._x(edges_s[[0, -1]]))
        self._finish(axes, "Time history", self._clock())

    def intervals(self, axes: Axes, reports: Sequence[Report]) -> None:
        for percent, colour in self._colours.items():
            name = f"L{percent:g}"
            self._steps(axes, reports, [report.percentiles[name] for report in reports], colour, name)
        self._finish(axes, "Percentiles of each interval", self._clock())

    def convergence(self, axes: Axes, course: History, stuck: bool) -> None:
        growing = statistics.convergence(
            course.levels_db, course.step_s, list(self._colours), self._settings.confidence
        )
        for percent, colour in self._colours.items():
            estimates = growing.estimates[percent]
            if stuck:
                estimates = [statistics.Estimate(estimate.value) for estimate in estimates]
            _banded(axes, growing.elapsed_s / self._time_unit_s, estimates, colour, f"L{percent:g}")
        axes.set_xlim(left=0)
        self._finish(axes, "Percentiles as time adds up", f"Time from the start, {self._time_unit}")

    def distribution(self, axes: Axes, histogram: Histogram) -> None:
        levels_db = histogram.centres_db
        width_db = 1.0 if np.ptp(levels_db) > 15 else 0.5 if np.ptp(levels_db) > 4 else 0.1
        edges_db = np.arange(
            np.floor(levels_db[0] / width_db) * width_db, levels_db[-1] + 1.5 * width_db, width_db
        )
        shares, edges_db = np.histogram(levels_db, edges_db - 0.05, weights=histogram.counts)
        axes.stairs(100 * shares / shares.sum(), edges_db, fill=True, color="0.78")
        top = 100 * shares.max() / shares.sum()
        for row, (percent, colour) in enumerate(self._colours.items()):
            estimate = self._overall.percentiles[f"L{percent:g}"]
            axes.axvline(float(estimate.value or 0), color=colour, lw=1, label=f"L{percent:g} {estimate}")
            bottom = top * (1.04 + 0.07 * row)
            bounds_db = _floats([estimate.low, estimate.high])
            axes.fill_between(bounds_db, bottom, bottom + 0.06 * top, **_style(colour, estimate.reliable))
        what = "LAF" if self._overall.percentiles_of == "LAF" else "The log's values"
        axes.set(xlabel=f"{what}, {self._unit}", ylabel=f"% of the time in each {width_db:g} dB")
        axes.set_title("Level distribution", loc="left")
        axes.legend(fontsize="small", loc="best")

    def spectrum(self, axes: Axes) -> None:
        bands = self._overall.bands or {}
        levels_db, tones = _floats(list(bands.values())), self._overall.tones or []
        floor_db = 10 * np.floor(max(np.nanmin(levels_db) - 5, np.nanmax(levels_db) - 80) / 10)
        heights_db = np.nan_to_num(np.maximum(levels_db - floor_db, 0))
        colours = [_COLOURS[0] if name in tones else _COLOURS[2] for name in bands]
        labels = [f"{float(name) / 1000:g}k" if float(name) >= 1000 else name for name in bands]
        axes.bar(labels, heights_db, bottom=floor_db, color=colours)
        axes.tick_params(axis="x", labelsize=7)
        axes.set(xlabel="Third-octave band, Hz", ylabel=f"LZeq, {self._unit}")
        axes.set_title("Spectrum" + (", tones in orange" if tones else ""), loc="left")
        axes.margins(x=0.01)

    def _steps(
        self, axes: Axes, reports: Sequence[Report], estimates: Estimates, colour: str, name: str
    ) -> None:
        """Each estimate across its interval; the line breaks where no report follows on."""
        times_s: list[float] = []
        drawn: list[Any] = []
        for report, estimate in zip(reports, estimates, strict=True):
            if times_s and times_s[-1] != report.start.timestamp():
                times_s.append(times_s[-1])
                drawn.append(statistics.Estimate(None))
            times_s += [report.start.timestamp(), report.end.timestamp()]
            drawn += [estimate, estimate]
        _banded(axes, self._x(np.array(times_s)), drawn, colour, name)

    def _x(self, times_s: Floats) -> Floats:
        """Matplotlib counts dates in days from 1970."""
        return times_s / (86400 if self._overall.dated else self._time_unit_s)

    def _clock(self) -> str:
        return (
            f"Time, {self._settings.zone}"
            if self._overall.dated
            else f"Time from the start, {self._time_unit}"
        )

    def _finish(self, axes: Axes, title: str, x_label: str) -> None:
        axes.set(xlabel=x_label, ylabel=self._unit)
        axes.set_title(title, loc="left")
        axes.grid(alpha=0.25)
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=6, frameon=False, fontsize="small")


def _banded(axes: Axes, x: Floats, estimates: Estimates, colour: str, label: str) -> None:
    value, low, high = (_floats([getattr(e, key) for e in estimates]) for key in ("value", "low", "high"))
    reliable = np.array([estimate.reliable for estimate in estimates], bool)
    # The unreliable band reaches to its neighbours, so that the two kinds meet.
    doubtful = np.convolve(~reliable, [1, 1, 1])[1:-1] > 0
    axes.plot(x, value, color=colour, lw=1.3, label=label)
    axes.fill_between(x, low, high, where=reliable.tolist(), **_style(colour, True))
    axes.fill_between(x, low, high, where=doubtful.tolist(), **_style(colour, False))


def _style(colour: str, reliable: bool) -> dict[str, Any]:
    if reliable:
        return {"color": colour, "alpha": 0.2, "lw": 0}
    return {"facecolor": "none", "edgecolor": colour, "hatch": "////", "alpha": 0.3, "lw": 0}


def _floats(values: Sequence[float | None]) -> Floats:
    return np.array(values, dtype=np.float64)
