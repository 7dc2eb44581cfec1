"""Gaps cut into whole periods of real logs: do the `measured` bounds hold the whole period's level?"""

import itertools
from unittest import mock

import numpy as np
from scipy.optimize import minimize

from benchmarks.long_term import networks
from noisepost.statistics import Histogram, measured

SHARES = (0.01, 0.03, 0.1, 0.25, 0.5)
PATTERNS = ("one block", "scattered", "at an edge")
HOUR, DAY = 3600, 86400
# A window's first hour (None for any), its length, and the steps in which the function may see it.
WINDOWS = {
    "quarter-hour": (None, 900, (1, 5, 30, 60, 900)),
    "hour": (None, HOUR, (60, 900)),
    "night": (23, 8 * HOUR, (60, 900, HOUR)),
    "working day": (8, 10 * HOUR, (60, 900, HOUR)),
    "day's Lden": (7, DAY, (900, HOUR)),
    "month": (7, 30 * DAY, (HOUR, DAY)),
    "month's Lden": (7, 30 * DAY, (HOUR, DAY)),
    "year's Lden": (7, 364 * DAY, (DAY,)),
}
TAIL = 0.01
"""Of each side. The rest of 2.5 % is the allowance for sites unlike these."""


def _cut(count, share, pattern, rng):
    lost, length = np.zeros(count, bool), max(round(share * count), 1)
    if pattern == "scattered":
        lost[rng.choice(count, length, replace=False)] = True
    else:
        first = (
            rng.integers(count - length + 1) if pattern == "one block" else rng.choice([0, count - length])
        )
        lost[first : first + length] = True
    return lost


def _window(log, first_h, length_s, rng):
    count, per_day = length_s // log.step_s, DAY // log.step_s
    for _ in range(30 * (8 <= count < len(log.levels_db) - 7 * per_day // 24)):
        first = rng.integers(len(log.levels_db) - count)
        first = first if first_h is None else first // per_day * per_day + first_h * per_day // 24
        levels_db = log.levels_db[first : first + count]
        if len(levels_db) == count and np.isfinite(levels_db).mean() >= (0.9 if length_s > DAY else 1):
            return levels_db
    return None


def _steps(exposure_s, length_s, lost, size):
    edges = np.arange(0, len(lost), size)
    return tuple(np.add.reduceat(x, edges) for x in (exposure_s * ~lost, length_s * ~lost, length_s * lost))


def cases(repeats, seed=0):
    """(site, window, pattern, share missing, parts, their weights, each part's true mean exposure)"""
    rng = np.random.default_rng(seed)
    for pattern, share, _ in itertools.product(PATTERNS, SHARES, range(repeats)):
        for log, (window, (first_h, length_s, steps_s)) in itertools.product(
            networks.fast() + networks.hourly(), WINDOWS.items()
        ):
            levels_db = _window(log, first_h, length_s, rng)
            if levels_db is None or share * len(levels_db) < 0.5:
                continue
            times_s = log.step_s * np.isfinite(levels_db)
            exposure_s = np.nan_to_num(10 ** (levels_db / 10)) * times_s
            lost = _cut(len(levels_db), share, pattern, rng)
            step_s = rng.choice([s for s in steps_s if s % log.step_s == 0])
            hours = np.arange(len(lost)) * log.step_s // HOUR % 24
            period = np.digitize(hours, (12, 16)) * ("Lden" in window)
            weights = networks.PERIODS.weights if "Lden" in window else np.ones(1)
            owns = [period == n for n in range(len(weights))]
            sizes = [min(step_s, np.sum(own[: DAY // log.step_s]) * log.step_s) // log.step_s for own in owns]
            parts = [
                _steps(exposure_s[own], times_s[own], lost[own], size)
                for own, size in zip(owns, sizes, strict=True)
            ]
            yield log.site, window, pattern, lost.mean(), parts, weights, _means(exposure_s, times_s, owns)
        for window, days in (("month's Lden", 30), ("year's Lden", 365)) * 4:
            site, totals = networks.years()[rng.integers(len(networks.years()))]
            if share * days >= 0.5 and site.startswith("Madrid"):
                own = networks.part(totals, np.arange(len(totals.dates))[rng.integers(366 - days) :][:days])
                lost = _cut(len(own.dates), share, pattern, rng)
                columns = list(zip(own.exposure_s.T, own.measured_s.T, strict=True))
                if own.measured_s.any(axis=0).all():
                    truth = own.exposure_s.sum(axis=0) / own.measured_s.sum(axis=0)
                    parts = [_steps(*column, lost, 1) for column in columns]
                    yield site, window, pattern, lost.mean(), parts, networks.PERIODS.weights, truth


def _means(exposure_s, times_s, owns):
    return np.array([exposure_s[own].sum() / times_s[own].sum() for own in owns])


def _rows(found):
    """For the fit: each part's site, features, and how far its gaps' true level lay above the rest."""
    for site, *_, parts, _weights, truth in found:
        for (exposure_s, measured_s, lost_s), mean in zip(parts, truth, strict=True):
            if lost_s.any() and measured_s.sum() >= 0.9 * lost_s.sum():
                hidden = (mean * (measured_s.sum() + lost_s.sum()) - exposure_s.sum()) / lost_s.sum()
                apart_db = 10 * np.log10(hidden * measured_s.sum() / exposure_s.sum())
                yield site, measured.gap_features(exposure_s, measured_s, lost_s), apart_db


def _quantile_fit(features, apart_db):
    def loss(constants):
        """Least for the quantile of the logarithm."""
        over = np.log(apart_db.clip(0.01)) - features @ constants
        return np.maximum(over * (1 - TAIL), -over * TAIL).mean(), features.T @ (TAIL - (over > 0)) / len(
            over
        )

    return minimize(loss, np.eye(features.shape[1])[0], jac=True, method="BFGS").x


def fit(rows):
    features, apart_db = np.array([row[1] for row in rows]), np.array([row[2] for row in rows])
    return np.array([_quantile_fit(features[:, 0], -apart_db), _quantile_fit(features[:, 1], apart_db)])


def score(case):
    """Whether the bounds of the gaps alone held, their width, and the error of the measured level."""
    *_, parts, weights, truth = case
    result, truth_db = measured.weighted(parts, weights), 10 * np.log10(truth @ weights)
    if result.high is None:
        return np.nan, np.nan, np.nan
    return (
        result.low - 1e-9 <= truth_db <= result.high + 1e-9,
        result.high - result.low,
        truth_db - result.value,
    )


def other_figures(repeats, seed=0):
    """Site, coverage, how far the gaps raised the maximum, and whether L10's and L90's bounds held."""
    rng = np.random.default_rng(seed)
    for log, window, pattern, share, _ in itertools.product(
        networks.fast(), list(WINDOWS.values())[:4], PATTERNS, SHARES, range(repeats)
    ):
        if (levels_db := _window(log, *window[:2], rng)) is not None:
            heard = levels_db[~_cut(len(levels_db), share, pattern, rng)]
            coverage, held = len(heard) / len(levels_db), True
            for percent in (10, 90):
                truth = measured.percentile(Histogram.of(levels_db), percent, 1.0).value
                result = measured.percentile(Histogram.of(heard), percent, coverage)
                held &= (result.low or -np.inf) - 1e-6 <= truth <= (result.high or np.inf) + 1e-6
            yield log.site, coverage, levels_db.max() - heard.max(), held


def main(repeats=25):
    found = list(cases(repeats))
    rows, sites = list(_rows(found)), np.array([case[0] for case in found])
    print(f"measured.GAP = {fit(rows).round(3).tolist()}")
    results, fold_of = np.zeros((len(found), 3)), networks.folds(sites, 7)
    for fold in np.unique(fold_of):
        left_out = set(sites[fold_of == fold])
        with mock.patch.object(measured, "GAP", fit([row for row in rows if row[0] not in left_out])):
            results[fold_of == fold] = [score(found[n]) for n in np.flatnonzero(fold_of == fold)]
    shares = np.array([case[3] for case in found])
    groups = {"all": np.ones(len(found), bool)}
    for column in (1, 2):
        groups |= {
            name: np.array([c[column] == name for c in found]) for name in {c[column]: 0 for c in found}
        }
    groups |= {site: sites == site for site in np.unique(sites) if "Madrid" not in site}
    groups["Madrid"] = np.char.startswith(sites, "Madrid")
    bands = {"to 4 %": (0, 0.04), "10 %": (0.04, 0.135), "25 %": (0.135, 0.3), "50 %": (0.3, 0.6)}
    print(f"{len(found)} periods with gaps, sites left out of the fit. Per cent held, median width in dB")
    print("(and the width of the middle 95 % of the errors), by the share missing")
    print("| |", " | ".join(bands), "|")
    for name, group in groups.items():
        cells = []
        for least, most in bands.values():
            held, width, error = results[
                group & (shares > least) & (shares <= most) & ~np.isnan(results[:, 0])
            ].T
            ideal = np.ptp(np.quantile(error, (0.025, 0.975))) if len(held) else 0
            cells.append(
                f"{100 * held.mean():.1f}, {np.median(width):.2f} ({ideal:.2f})" if len(held) else ""
            )
        print(f"| {name} |", " | ".join(cells), "|")

    site, coverage, raised_db, held = map(np.array, zip(*other_figures(repeats // 2), strict=True))
    needed = raised_db / [measured.rarity(share) for share in coverage]
    print(f"measured.MAXIMUM_TAIL_DB = {np.quantile(needed, 0.975):.1f}")
    for name in np.unique(site):
        tail_db = np.quantile(needed[site != name], 0.975)
        print(f"Maximum at {name}, left out: held in {100 * np.mean(needed[site == name] <= tail_db):.1f} %")
    print(f"L10 and L90: held in {100 * held.mean():.1f} %")
