"""Uncertainty of noise levels: pure functions on arrays, a module per method.

The public names are those in `__all__`, here and in each module that it lists.
"""

from noisepost.statistics import (
    batko,
    conformity,
    heiss,
    instrument,
    kirpluk,
    lden,
    planning,
    rating,
    summary,
    tones,
)
from noisepost.statistics.estimate import Estimate
from noisepost.statistics.histogram import Histogram
from noisepost.statistics.levels import energy_mean
from noisepost.statistics.summary import summarise

__all__ = [
    "Estimate",
    "Histogram",
    "batko",
    "conformity",
    "energy_mean",
    "heiss",
    "instrument",
    "kirpluk",
    "lden",
    "planning",
    "rating",
    "summarise",
    "summary",
    "tones",
]
