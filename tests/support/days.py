"""Simulated sites, day by day, whose long-term Lden is known in closed form."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from noisepost.statistics import lden

PERIODS = lden.Periods()
USUAL_DB = np.array([62.0, 58.0, 52.0])


@dataclass(frozen=True)
class Site:
    weather_db: float = 0.0
    """The standard deviation of a normal term that all of a day's periods share."""
    correlation: float = 0.0
    """Of that term, from one day to the next."""
    weekend_db: float = 0.0
    own_db: float = 0.7
    """The standard deviation of a term of each period's own."""
    loud_nights: float = 0.0
    """The share of nights that are 10 dB louder."""
    lost: float = 0.0
    """The share of periods that are not measured."""

    @property
    def lden_db(self):
        lognormal = np.exp((np.log(10) / 10) ** 2 * (self.weather_db**2 + self.own_db**2) / 2)
        week = (5 + 2 * 10 ** (self.weekend_db / 10)) / 7
        exposures = 10 ** (USUAL_DB / 10) * [1, 1, 1 + 9 * self.loud_nights] * lognormal * week
        return 10 * np.log10(exposures @ (np.array([12, 4 * 10**0.5, 8 * 10]) / 24))

    def totals(self, days, rng):
        dates = [date(2026, 1, 1) + timedelta(int(i)) for i in rng.integers(7) + np.arange(days)]
        weather = rng.normal(size=days)
        for i in range(1, days):
            weather[i] = self.correlation * weather[i - 1] + (1 - self.correlation**2) ** 0.5 * weather[i]
        shared_db = self.weather_db * weather + [self.weekend_db * (day.weekday() > 4) for day in dates]
        levels_db = USUAL_DB + shared_db[:, None] + rng.normal(0, self.own_db, (days, 3))
        levels_db[:, 2] += 10 * (rng.random(days) < self.loud_nights)
        length_s = np.tile(PERIODS.hours * 3600, (days, 1))
        measured_s = length_s * (rng.random((days, 3)) >= self.lost)
        return lden.DayTotals(PERIODS, dates, 10 ** (levels_db / 10) * measured_s, measured_s, length_s)


SITES = {
    "independent days": Site(1.5),
    "road, quiet weekends": Site(0.7, 0.4, -3),
    "distant road, weather": Site(2.5, 0.5, -1.5),
    "long spells of weather": Site(2.0, 0.75),
    "works, shut at weekends": Site(1.0, 0.3, -10),
    "a loud night in ten": Site(1.0, 0.3, loud_nights=0.1),
    "a fifth of the data lost": Site(1.5, 0.5, -3, lost=0.2),
}


def study(site, days, trials):
    """Shares of the trials that were reliable, and reliable but wrong; and the median width in dB."""
    rng = np.random.default_rng(days)
    results = [lden.overall(site.totals(days, rng)).Lden for _ in range(trials)]
    reliable = [result for result in results if result.reliable]
    missed = sum(not result.low <= site.lden_db <= result.high for result in reliable)
    width_db = np.median([result.high - result.low for result in reliable] or [np.nan])
    return len(reliable) / trials, missed / trials, width_db
