"""Reports as the elementary measurements of a situation."""

import logging
from pathlib import Path

from noisepost import settings
from noisepost.errors import InputError
from noisepost.reports import Report, decode
from noisepost.statistics import energy_mean

log = logging.getLogger(__name__)

UNFIT = frozenset({"uncalibrated", "band_limited", "overload", "stuck", "calibrating"})
"""A report with one of these flags cannot be held against a limit."""


def read_reports(path: Path) -> tuple[list[float], dict[str, float | None], dict[str, list[float]]]:
    """Each report's LAeq, their mean spectrum, and their LAIeq and LAFTeq by name."""
    reports = _fit_reports(path)
    spectra = [report.bands or {} for report in reports]
    bands = {name: _complete([spectrum.get(name) for spectrum in spectra]) for name in spectra[0]}
    return (
        _complete([report.LAeq.value for report in reports]),
        {name: energy_mean(levels) if levels else None for name, levels in bands.items()},
        {name: _complete([getattr(report, name) for report in reports]) for name in ("LAIeq", "LAFTeq")},
    )


def _fit_reports(path: Path) -> list[Report]:
    """The reports that can be elementary measurements, which must all be of about one length."""
    reports = []
    for number, line in enumerate(settings.read_text(path).split("\n"), 1):
        try:
            reports += [decode(line.encode(), Report)] if line.strip() else []
        except InputError as error:
            raise InputError(f"{path}, line {number}: {error}; give the output of `analyse --json`") from None
    fit = [report for report in reports if report.LAeq.value is not None and UNFIT.isdisjoint(report.flags)]
    flags = ", ".join(sorted(UNFIT & {flag for report in reports for flag in report.flags}))
    if flags:
        raise InputError(f"{path} has reports flagged {flags}; measure again, or take those lines out")
    if not fit:
        raise InputError(f"{path} has no report with a level; give the output of `analyse --json`")
    usual_s = sorted(report.measured_s for report in fit)[len(fit) // 2]
    fit = [report for report in fit if report.measured_s >= usual_s / 2]
    if len(fit) < len(reports):
        log.warning(
            "%s: left out %d empty or short of %d reports", path, len(reports) - len(fit), len(reports)
        )
    return fit


def _complete(levels_db: list[float | None]) -> list[float]:
    """All the levels, or none if one is missing."""
    known = [level for level in levels_db if level is not None]
    return known if len(known) == len(levels_db) else []
