"""Days with chosen levels, as totals and as an hourly log."""

from datetime import date, datetime, time, timedelta

import numpy as np

from noisepost.statistics import lden

MONDAY = date(2026, 3, 2)
HOURLY_DB = np.repeat([60.0, 55.0, 50.0], (12, 4, 8))
"""From 07:00; its Lden is 60 dB."""


def scatter_db(days, seed=0, sd_db=0.5):
    return np.random.default_rng(seed).normal(0, sd_db, days)


def street(offsets_db, first=MONDAY):
    """Each day's Lden is 60 dB and its offset; NaN is a day not measured."""
    offsets_db = np.asarray(offsets_db, dtype=float)
    length_s = np.tile([43200.0, 14400.0, 28800.0], (len(offsets_db), 1))
    measured_s = length_s * np.isfinite(offsets_db)[:, None]
    exposure_s = np.nan_to_num(10 ** ((offsets_db[:, None] + [60, 55, 50]) / 10)) * measured_s
    dates = [first + timedelta(n) for n in range(len(offsets_db))]
    return lden.DayTotals(lden.Periods(), dates, exposure_s, measured_s, length_s)


def write_log(path, offsets_db, first=MONDAY):
    ripple_db = np.tile(10 * np.log10([0.5, 1.5, 1.2, 0.8]), 6)
    levels_db, start = (
        np.add.outer(offsets_db, HOURLY_DB + ripple_db).ravel(),
        datetime.combine(first, time(7)),
    )
    rows = (f"{start + timedelta(hours=n)},{level:.2f}\n" for n, level in enumerate(levels_db))
    path.write_text("time,LAeq\n" + "".join(rows))
    return path
