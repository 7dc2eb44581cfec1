"""Uncertainty of noise levels: pure functions on arrays, a module per method.

The public names are those in `__all__`, here and in each module that it lists.
"""

from noisepost.statistics import (
    batko,
    change,
    conformity,
    heiss,
    instrument,
    kirpluk,
    lden,
    measured,
    planning,
    rating,
    summary,
    survey_weeks,
    tones,
    usual,
)
from noisepost.statistics.estimate import Estimate
from noisepost.statistics.histogram import Histogram
from noisepost.statistics.levels import energy_mean
from noisepost.statistics.summary import convergence, summarise, summarise_levels

__all__ = [
    "Estimate",
    "Histogram",
    "batko",
    "change",
    "conformity",
    "convergence",
    "energy_mean",
    "heiss",
    "instrument",
    "kirpluk",
    "lden",
    "measured",
    "planning",
    "rating",
    "summarise",
    "summarise_levels",
    "summary",
    "survey_weeks",
    "tones",
    "usual",
]
