"""Scoring a site's intervals: against their neighbours on real logs, and against the truth on scenes.

Levels come as a row for each interval, from midnight on, with NaN in gaps. The figures to be held come from
numpy alone.
"""

import csv
import gzip
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from noisepost.meter import frames_of_rows
from noisepost.reports import Reporter, ReportSettings
from noisepost.reports.past import Past
from noisepost.statistics import Histogram
from noisepost.statistics.headline import Measurement, in_order
from tests.support import scenes

DAY_S = 86400
MIDNIGHT = 20_000 * DAY_S
PERCENTS = (10, 50, 90)
FIGURES = ("LAeq", "L10", "L50", "L90")
FAST_SITES = {"nm2021": 30, "nm2022": 5, "nm2025": 60}
"""The logs of networks/ with short rows, and their steps in seconds."""


def read_rows(path):
    with (gzip.open if Path(path).suffix == ".gz" else open)(path, "rt") as file:
        return list(csv.reader(file))[1:]


def whole_days(rows, step_s):
    """Rows of time and level as evenly stepped levels, from one midnight to another."""
    times_s = np.array([time[:19] for time, _ in rows], "datetime64[s]").astype(int)
    times_s -= times_s[0] // DAY_S * DAY_S
    levels_db = np.full((times_s[-1] // DAY_S + 1) * DAY_S // step_s, np.nan)
    levels_db[times_s // step_s] = [float(level or "nan") for _, level in rows]
    return np.where(np.isfinite(levels_db), levels_db, np.nan)


def fast_site(data, name):
    step_s = FAST_SITES[name]
    return whole_days(read_rows(data / "networks" / f"fast_{name}_{step_s}s.csv.gz"), step_s)


def hourly_sites(data):
    rows = read_rows(data / "networks" / "hourly_dublin.csv.gz")
    names = sorted({row[0] for row in rows})
    return {name: whole_days([row[1:] for row in rows if row[0] == name], 3600) for name in names}


def reported(levels_db, step_s, **settings):
    """The reports, by the path of the terminal and of `analyse`."""
    reporter = Reporter(ReportSettings(**{"percentiles": PERCENTS, **settings}), checkpoints=False)
    levels_db = np.ravel(levels_db)
    return reporter.add(frames_of_rows(MIDNIGHT + step_s * np.arange(len(levels_db)), step_s, levels_db))


def estimates_of(reports):
    return [[report.LAeq, *report.percentiles.values()] for report in reports]


def own_estimates(rows_db, step_s):
    """Each interval by itself. This spares the time of the papers' methods."""
    found = []
    for row in rows_db:
        own = Measurement(row, scenes.exposure(row), step_s, Histogram.of(row))
        found.append([own.leq(0.95), *in_order({p: own.percentile(p, 0.95) for p in PERCENTS}).values()])
    return found


def replayed(rows_db, step_s, own):
    """What the reporter makes of the intervals' `own` estimates, at a site that starts with the first."""
    past, length_s, judged = Past(), rows_db.shape[1] * step_s, []
    past.adopt(ReportSettings(interval_s=length_s, percentiles=PERCENTS))
    for number, (row, estimates) in enumerate(zip(rows_db, own, strict=False)):
        if measured_s := np.isfinite(row).sum() * step_s:
            estimates = past.judge(number * length_s, measured_s, estimates, 0.95)
            past.learn(number * length_s, measured_s, estimates[0].value, Histogram.of(row))
        judged.append(estimates)
    return judged


def figures_of(levels_db):
    known_db = levels_db[np.isfinite(levels_db)]
    return scenes.true_levels(known_db) if len(known_db) else np.full(len(FIGURES), np.nan)


def neighbours(rows_db, before=4, after=4):
    """Each interval's figures, moved towards those of its neighbours by all but their own scatter.

    NaN where more than a quarter of the neighbours is missing.
    """
    padded = np.pad(rows_db, ((before, after), (0, 0)), constant_values=np.nan)
    targets = np.full((len(rows_db), len(FIGURES)), np.nan)
    for number, row in enumerate(rows_db):
        around = np.delete(padded[number : number + before + after + 1], before, axis=0)
        if np.isfinite(around).mean() >= 0.75:
            own = figures_of(row)
            targets[number] = own + (figures_of(around) - own) / np.sqrt(1 + 1 / (before + after))
    return targets


@dataclass(frozen=True)
class Outcome:
    """A row for each interval and a column for each figure. Indexing picks intervals."""

    scored: np.ndarray
    reliable: np.ndarray
    outside: np.ndarray
    width_db: np.ndarray

    @classmethod
    def of(cls, estimates, targets_db):
        cells = [[(one.value, one.low, one.high, one.reliable) for one in row] for row in estimates]
        value, low, high, reliable = np.array(cells, float).transpose(2, 0, 1)
        scored = np.isfinite(value + targets_db)
        return cls(scored, scored & (reliable > 0), (targets_db < low) | (targets_db > high), high - low)

    @classmethod
    def pooled(cls, outcomes):
        return cls(
            *(np.vstack(parts) for parts in zip(*(vars(one).values() for one in outcomes), strict=True))
        )

    def __getitem__(self, rows):
        return Outcome(*(part[rows] for part in vars(self).values()))

    @property
    def missed(self):
        """The share of the reliable intervals that miss."""
        return (self.outside & self.reliable).sum(axis=0) / np.maximum(self.reliable.sum(axis=0), 1)

    @property
    def reliable_share(self):
        return self.reliable.sum(axis=0) / np.maximum(self.scored.sum(axis=0), 1)

    @property
    def median_width_db(self):
        columns = zip(self.width_db.T, self.reliable.T, strict=True)
        return np.array([np.median(widths[use]) if use.any() else np.nan for widths, use in columns])


def scene_outcome(scene, count, step_s=1.0, seed=0, known=1000):
    """The outcome of `count` intervals after a day, and the ideal widths.

    The truth and the ideal, which is the central 95 % spread of the values, come from `known` intervals.
    """
    day = round(DAY_S / scene.duration_s)
    rows_db = scene.measurements(max(known, day + count), step_s, seed)
    ideal_db = np.ptp(
        np.percentile([scenes.true_levels(row) for row in rows_db], [2.5, 97.5], axis=0), axis=0
    )
    truth_db, rows_db = scenes.true_levels(rows_db), rows_db[: day + count]
    judged = replayed(rows_db, step_s, own_estimates(rows_db, step_s))
    return Outcome.of(judged, truth_db)[day:], ideal_db
