"""Windows at arbitrary dates of real stations: how often is a change claimed, and a drop of 2 dB found?

Real changes are among the claims, so these bound the false ones.
"""

from datetime import timedelta

import numpy as np

from benchmarks.long_term import fitting, networks
from noisepost.statistics import change, lden
from noisepost.statistics.ordinary import Days

# Days in each window, days from the start of one to that of the other, and the weight in the fit.
DESIGNS = {
    "adjacent fortnights": (14, 14, 6),
    "adjacent weeks": (7, 7, 1),
    "adjacent 4 weeks": (28, 28, 1),
    "adjacent quarters": (91, 91, 1),
    "fortnights 3 months apart": (14, 91, 1),
    "fortnights 6 months apart": (14, 182, 1),
    "fortnights a year apart": (14, 364, 1),
    "adjacent years": (364, 364, 0.5),
}
TAILS = (0.085, 0.035)
"""For adjacent fortnights, and for the rest. Together they give about 5 % of claims in each design."""
SCATTER = 2.0
"""Times the squared Student margin, as neighbouring days are alike. From 1.5 to 2 finds the most drops."""


def _windows(totals, first, days, apart):
    pair = tuple(totals.during(first + timedelta(n), first + timedelta(n + days - 1)) for n in (0, apart))
    return pair if all(x.measured_s.sum() >= 0.85 * days * 86400 for x in pair) else None


def cases(dates, designs=DESIGNS, seed=0):
    """(design, the windows of each station of one city, at a date drawn at random)"""
    rng = np.random.default_rng(seed)
    for city in ("Madrid", "Dublin"):
        stations = {name: totals for name, totals in networks.daily().items() if name.startswith(city)}
        calendar = max((totals.dates for totals in stations.values()), key=len)
        for design in designs:
            days, apart, weight = DESIGNS[design]
            for n in rng.integers(len(calendar) - days - apart, size=round(dates * weight)):
                pairs = {name: _windows(x, calendar[n], days, apart) for name, x in stations.items()}
                yield design, {name: pair for name, pair in pairs.items() if pair}


def _rows(found):
    """(station, design, controls given, figure, the change, the terms of its margin)"""
    rng = np.random.default_rng(0)
    for design, pairs in found:
        days = {name: tuple(map(Days.of, pair)) for name, pair in pairs.items()}
        for name, site in days.items():
            others = [days[other] for other in rng.permutation(list(days)) if other != name]
            for given, controls in (("none", []), ("one", others[:1]), ("all", others)):
                for figure in range(4):
                    each = change.difference(site, controls, figure)
                    if each.change.reliable and bool(each.controls) == (given != "none"):
                        yield name, design, given, figure, each.change.value, each.terms


def main(dates=20):
    report(*map(np.array, zip(*_rows(cases(dates)), strict=True)))


def report(station, design, given, figure, value, terms):
    folds, margin_db, constants = networks.folds(station), np.zeros(len(value)), np.zeros(change.MARGIN.shape)
    tail = np.where(design == "adjacent fortnights", *TAILS)
    for controlled, n in np.ndindex(2, 4):
        own = ((given != "none") == controlled) & (figure == n)
        constants[controlled, n] = fitting.squared_margin(terms[own], value[own], tail[own], SCATTER)
        for fold in np.unique(folds):
            kept, out = own & (folds != fold), own & (folds == fold)
            fitted = fitting.squared_margin(terms[kept], value[kept], tail[kept], SCATTER)
            margin_db[out] = np.sqrt(terms[out] @ fitted)
    print(f"change.MARGIN = {constants.round(2).tolist()}")
    print("Stations left out of the fit. Claims a change, finds a drop of 2 dB, median margin in dB")
    print("| Windows | Controls |", " | ".join(lden.NAMES), "|")
    for name in DESIGNS:
        for controls in ("none", "one", "all"):
            cells = []
            for n in range(4):
                own = (design == name) & (given == controls) & (figure == n)
                claims, finds = np.abs(value[own]) > margin_db[own], value[own] - 2 < -margin_db[own]
                cells.append(f"{claims.mean():.1%}, {finds.mean():.0%}, {np.median(margin_db[own]):.1f}")
            print(f"| {name} | {controls} |", " | ".join(cells), "|")
