"""Surveys cut from real years: does `lden.annual` hold that year's figures?"""

from unittest import mock

import numpy as np

from benchmarks.long_term import fitting, networks
from noisepost.statistics import lden, survey_weeks, year
from noisepost.statistics.ordinary import Days

TAILS = ((0.01, 0.025), (0.017, 0.017))
"""Shaped as `year.REST`. The upper bound for all days is dear, as a year's loudest days are so rare."""


def _in_a_row(days):
    return lambda rng: rng.integers(366 - days) + np.arange(days)


def _spread(weeks):
    return lambda rng: (
        np.add.outer(survey_weeks.spread(weeks), np.arange(7)).ravel()
        + rng.integers(359 - survey_weeks.spread(weeks)[-1])
    )


DESIGNS = {
    **{f"{days} days": _in_a_row(days) for days in (7, 10, 14, 28, 90, 180, 300, 350)},
    "a week in each quarter": lambda rng: np.add.outer(
        91 * np.arange(4) + rng.integers(85, size=4), np.arange(7)
    ).ravel(),
    **{f"{weeks} weeks, evenly": _spread(weeks) for weeks in (2, 4, 8, 13, 26, 39)},
    "9 days in 10": lambda rng: np.flatnonzero(rng.random(365) < 0.9),
}


def truth(totals):
    """Shape (2, 4): the year's figures, of all days and of ordinary days, straight from their definition."""
    weights = np.vstack([np.eye(3), totals.periods.weights])
    with np.errstate(invalid="ignore"):
        lden_db = 10 * np.log10(totals.exposure_s / totals.measured_s @ weights[3])
    kept = (np.ones(len(lden_db), bool), ~(lden_db > np.nanmedian(lden_db) + 6))
    return np.array(
        [10 * np.log10(weights @ (totals.exposure_s[k].sum(0) / totals.measured_s[k].sum(0))) for k in kept]
    )


def cases(repeats, designs=DESIGNS, seed=0):
    """(station, design, the survey, the truth)"""
    rng = np.random.default_rng(seed)
    for station, totals in networks.years():
        true_db = truth(totals)
        for design in list(designs) * repeats:
            index = DESIGNS[design](rng)
            survey = networks.part(totals, index[index < len(totals.dates)])
            if (survey.measured_s / survey.length_s).mean(axis=0).min() >= 0.85:
                yield station, design, survey, true_db


def _rows(found):
    """For the fit: station, features, and how far below and above the survey the rest of the year lay."""
    for station, _, survey, true_db in found:
        for figure, sample in enumerate(year.samples(survey, Days.of(survey))):
            share = sample.shares.mean()
            rest = (10 ** (true_db[:, figure] / 10) - share * np.array(sample.means)) / (1 - share)
            apart_db = 10 * np.log10((rest / sample.means[1]).clip(0.01))
            beyond_db = [min(sample.weekday_db, 0) - apart_db, apart_db - max(sample.weekday_db, 0)]
            yield station, year.features(sample.shares, sample.scatter, figure), np.transpose(beyond_db)


def fit(features, beyond_db):
    return np.array(
        [
            [fitting.log_margin(features, beyond_db[:, k, side], TAILS[k][side]) for side in (0, 1)]
            for k in (0, 1)
        ]
    )


def score(survey, true_db):
    """Shape (3, 2, 4): whether the truth lay below the interval, whether above it, and the width."""
    result = lden.annual(survey)
    kinds = (result.all_days, result.ordinary_days)
    low, high = np.array([[(x.low, x.high) for _, x in kind.items()] for kind in kinds], float).transpose(
        2, 0, 1
    )
    return np.array([~(true_db >= low - 1e-9), true_db > high + 1e-9, high - low])


def main(repeats=6):
    found = list(cases(repeats))
    station, features, beyond_db = map(np.array, zip(*_rows(found), strict=True))
    print(f"year.REST = {fit(features, beyond_db).round(3).tolist()}")
    fold_of_row, results = networks.folds(station), np.zeros((len(found), 3, 2, 4))
    for fold in np.unique(fold_of_row):
        own, kept = fold_of_row[::4] == fold, fold_of_row != fold
        with mock.patch.object(year, "REST", fit(features[kept], beyond_db[kept])):
            results[own] = [score(*found[n][2:]) for n in np.flatnonzero(own)]
    print(f"{len(networks.years())} years of {len(set(station))} stations, each left out of the fit.")
    print("Per cent held (per cent with the year above), median width in dB")
    designs = np.array([case[1] for case in found])
    for kind, title in enumerate(("All days", "Ordinary days")):
        print(f"| {title} |", " | ".join(lden.NAMES), "|")
        for design in DESIGNS:
            below, above, width_db = results[designs == design][:, :, kind].transpose(1, 2, 0)
            cells = zip(1 - (below + above).mean(1), above.mean(1), np.nanmedian(width_db, 1), strict=True)
            print(f"| {design} |", " | ".join(f"{h:.1%} ({a:.1%}), {w:.1f}" for h, a, w in cells), "|")
