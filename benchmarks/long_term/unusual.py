"""How many real hours and days lie outside their usual range. Nothing is fitted across sites."""

import numpy as np

from benchmarks.long_term import networks
from noisepost.statistics import usual
from noisepost.statistics.ordinary import Days


def shares(result, levels_db, among=True):
    """Of those judged: the share flagged, and the share that would be flagged if it were 6 dB louder."""
    judged = np.isfinite(levels_db + result.high_db) & among
    return np.mean(result.unusual[judged] != 0), np.mean((levels_db + 6 > result.high_db)[judged])


def of_hours():
    return {log.site: (usual.hours(log.times_s, log.levels_db), log.levels_db) for log in networks.hourly()}


def of_days():
    levels = {name: Days.of(totals).levels_db[:, 3] for name, totals in networks.daily().items()}
    return {name: (usual.days(networks.daily()[name].dates, own), own) for name, own in levels.items()}


def main():
    print("| Hours at | Flagged | 00-06 | 06-12 | 12-18 | 18-24 | Weeks 3 to 8 | Finds +6 dB |")
    for site, (result, levels_db) in of_hours().items():
        hour = np.arange(len(levels_db))
        parts = [True, *(hour % 24 // 6 == part for part in range(4)), hour < 8 * 168]
        cells = [f"{shares(result, levels_db, part)[0]:.1%}" for part in parts]
        print(f"| {site} |", " | ".join(cells), f"| {shares(result, levels_db)[1]:.0%} |")
    flagged, found = np.array([shares(*each) for each in of_days().values()]).T
    print(
        f"Days' Lden at {len(flagged)} stations: {flagged.mean():.1%} flagged "
        f"({flagged.min():.1%} to {flagged.max():.1%}); finds +6 dB on {found.mean():.0%}"
    )
