"""Reports as CSV rows that a spreadsheet opens as they are meant."""

import csv
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

from noisepost.meter.frames import BAND_NAMES
from noisepost.reports.model import Estimate, Report

_IDENTITY = ("terminal", "stream", "seq", "start", "end", "measured_s", "confidence")
_LEVELS = ("LAE", "LAFmax", "LAFmin", "LASmax", "LCeq", "LZeq", "LCpeak", "LAIeq", "LAFTeq")
_NOTES = ("percentiles_of", "calibration", "bandwidth_hz", "rejected")


def cell(value: object) -> object:
    """A value for a CSV cell. Text that a spreadsheet would take for a formula or a number gets a `'`."""
    if isinstance(value, bool):
        return str(value).lower()
    if (
        isinstance(value, str)
        and value
        and (value.lstrip()[:1] in "=+-@" or value[0] in "\t\r" or _numeric(value))
    ):
        return "'" + value
    return value


def row(report: Report) -> dict[str, Any]:
    """A report's single figures by column name. What was not measured is None."""
    cells = {name: getattr(report, name) for name in _IDENTITY}
    for name in ("start", "end"):
        cells[name] = cells[name].isoformat().replace("+00:00", "Z")
    expanded = report.LAeq.expanded
    cells |= _estimate("LAeq", report.LAeq)
    cells |= {f"LAeq_expanded_{side}": getattr(expanded, side, None) for side in ("low", "high")}
    for name, percentile in report.percentiles.items():
        cells |= _estimate(name, percentile)
    cells |= {name: getattr(report, name) for name in _LEVELS}
    cells |= {f"LZeq_{name}Hz": level_db for name, level_db in (report.bands or {}).items()}
    cells |= {name: getattr(report, name) for name in _NOTES}
    tones = " ".join(f"{name}Hz" for name in report.tones or ())
    return cells | {
        "tones": tones,
        "events": len(report.events),
        "flags": " ".join(report.flags),
        "history_s": report.history_s,
    }


def columns(percentiles: Iterable[str], bands: bool) -> list[str]:
    """The header for reports with these percentiles (`L10` ...), with or without bands."""
    names = [*_IDENTITY, *_estimate("LAeq", Estimate(None)), "LAeq_expanded_low", "LAeq_expanded_high"]
    names += [column for name in percentiles for column in _estimate(name, Estimate(None))]
    names += [*_LEVELS, *(f"LZeq_{name}Hz" for name in BAND_NAMES if bands)]
    return [*names, *_NOTES, "tones", "events", "flags", "history_s"]


class Sheet:
    """Writes reports to `file`, which was opened with `newline=""`, under the given header."""

    def __init__(self, file: TextIO, header: Sequence[str]) -> None:
        self._writer, self._header = csv.writer(file), header
        self._writer.writerow(map(cell, header))

    def write(self, report: Report) -> None:
        cells = row(report)
        self._writer.writerow(cell(cells.get(name)) for name in self._header)


def _estimate(name: str, estimate: Estimate) -> dict[str, Any]:
    return {name: estimate.value} | {
        f"{name}_{key}": getattr(estimate, key) for key in ("low", "high", "reliable")
    }


def _numeric(text: str) -> bool:
    """As with the stream `12e45678` or the terminal `007`."""
    try:
        float(text)
    except ValueError:
        return False
    return True
