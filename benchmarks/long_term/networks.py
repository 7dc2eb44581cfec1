"""The real logs of ../shared/data/networks, as arrays and as totals by day."""

import csv
import functools
import gzip
from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

from noisepost.statistics import lden

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "data" / "networks"
PERIODS = lden.Periods()


@dataclass(frozen=True)
class Log:
    """Even steps from a midnight, on a clock that is taken as UTC; NaN in gaps."""

    site: str
    start_s: float
    step_s: int
    levels_db: np.ndarray

    @property
    def times_s(self):
        return self.start_s + self.step_s * np.arange(len(self.levels_db))


def _rows(name):
    with gzip.open(FOLDER / f"{name}.csv.gz", "rt") as file:
        return list(csv.reader(file))[1:]


def _log(site, step_s, rows):
    times_s = np.array([row[-2] for row in rows], dtype="datetime64[s]").astype(np.int64)
    start_s = times_s.min() // 86400 * 86400
    levels_db = np.full(((times_s.max() - start_s) // 86400 + 1) * 86400 // step_s, np.nan)
    levels_db[(times_s - start_s) // step_s] = [float(row[-1] or "nan") for row in rows]
    return Log(site, float(start_s), step_s, levels_db)


def _by_station(name):
    stations = defaultdict(list)
    for row in _rows(name):
        stations[row[0]].append(row)
    return stations


@functools.cache
def fast():
    """Four logs at three sites, in steps of 1 to 60 s."""
    steps = (("nm2025", 1), ("nm2025", 60), ("nm2022", 5), ("nm2021", 30))
    return [_log(site, step_s, _rows(f"fast_{site}_{step_s}s")) for site, step_s in steps]


@functools.cache
def hourly():
    return [_log(f"Dublin {name}", 3600, rows) for name, rows in _by_station("hourly_dublin").items()]


@functools.cache
def daily():
    """Each station's totals, for every date from its first to its last."""
    stations = {log.site: lden.day_totals(log.times_s, 3600, log.levels_db) for log in hourly()}
    for name, rows in _by_station("daily_madrid").items():
        days = np.array([date.fromisoformat(row[1]).toordinal() for row in rows])
        levels_db = np.full((np.ptp(days) + 1, 3), np.nan)
        levels_db[days - days.min()] = [[float(cell or "nan") for cell in row[2:]] for row in rows]
        length_s = np.tile(PERIODS.hours * 3600, (len(levels_db), 1))
        measured_s = length_s * np.isfinite(levels_db)
        dates = [date.fromordinal(day) for day in range(days.min(), days.max() + 1)]
        exposure_s = np.nan_to_num(10 ** (levels_db / 10)) * measured_s
        stations[f"Madrid {name}"] = lden.DayTotals(PERIODS, dates, exposure_s, measured_s, length_s)
    return stations


def part(totals, index, change_db=0.0):
    """The totals of the dates at `index`, made louder by `change_db`."""
    exposure_s = totals.exposure_s[index] * 10 ** (change_db / 10)
    dates = [totals.dates[n] for n in index]
    return lden.DayTotals(totals.periods, dates, exposure_s, totals.measured_s[index], totals.length_s[index])


@functools.cache
def years():
    """(station, totals) of each calendar year in which 90 % of every period was measured."""
    found = []
    for station, totals in daily().items():
        year_of = np.array([day.year for day in totals.dates])
        for year in np.unique(year_of):
            own = part(totals, np.flatnonzero(year_of == year))
            if (own.measured_s.sum(axis=0) / (PERIODS.hours * 3600)).min() >= 0.9 * 365:
                found.append((station, own))
    return found


def folds(sites, count=6):
    """Each case's fold. All cases of a site share one, so that a fit can leave the site out."""
    return np.unique(sites, return_inverse=True)[1] % count
