"""Gathers what the figure shows while the analysis runs, and lays the page out."""

import importlib.util
import math
import textwrap
import warnings
from pathlib import Path
from typing import Any

import msgspec

from noisepost.errors import InputError
from noisepost.flags import Flag
from noisepost.meter.frames import Frames
from noisepost.reports import Report, ReportSettings
from noisepost.reports.compose import compose
from noisepost.reports.interval import Interval
from noisepost.reports.piece import Piece

FORMATS = (".png", ".svg", ".pdf")


class Plot:
    """One page: time history, percentiles by interval and converging, distribution and spectrum."""

    def __init__(self, path: Path, settings: ReportSettings, title: str) -> None:
        if path.suffix.lower() not in FORMATS:
            raise InputError(f"cannot draw {path}; end its name in one of {', '.join(FORMATS)}")
        if importlib.util.find_spec("matplotlib") is None:
            raise InputError("--plot needs matplotlib; in noisepost's folder, run: pip install '.[plot]'")
        self._path, self._settings = path, settings
        self._title = textwrap.shorten(title, 110, placeholder=" ...") if " " in title else title
        self._whole: Interval | None = None
        self._reports: list[Report] = []

    def add_frames(self, frames: Frames) -> None:
        self._whole = self._whole or Interval(float(frames.time_s[0]), math.inf)
        self._whole.add(Piece.of(frames))

    def add_report(self, report: Report) -> Report:
        """Keeps the report's estimates, and passes it on."""
        self._reports.append(msgspec.structs.replace(report, short_leq=None, histogram=None, bands=None))
        return report

    def save(self) -> None:
        from matplotlib.figure import Figure

        from noisepost.plot import panels

        if self._whole is None:
            raise InputError("there is nothing to plot: the input holds no levels")
        self._whole.close(more_follows=False)
        overall = compose(self._whole, self._settings)

        rows: list[Any] = [["history"] * 2]
        if overall.histogram:
            rows += [["intervals"] * 2] * (len(self._reports) > 1)
            rows += [["convergence", "distribution"], *[["spectrum"] * 2] * bool(overall.bands)]
        figure = Figure(figsize=(11, 0.7 + 3.0 * len(rows)), layout="constrained")
        axes = figure.subplot_mosaic(rows)
        page = panels.Page(overall, self._settings)
        page.history(axes["history"], self._reports)
        if "intervals" in axes:
            axes["intervals"].sharex(axes["history"])
            page.intervals(axes["intervals"], self._reports)
        if overall.histogram:
            page.convergence(axes["convergence"], self._whole.course, Flag.STUCK in self._whole.flags)
            page.distribution(axes["distribution"], self._whole.totals.histogram)
        if "spectrum" in axes:
            page.spectrum(axes["spectrum"])
        figure.suptitle(f"{self._title}\n{textwrap.fill(page.headline(), 115)}", parse_math=False)
        with warnings.catch_warnings():
            # A file's name may be in a script that the font lacks.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure.savefig(self._path, dpi=130)
