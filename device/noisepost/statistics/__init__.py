"""Uncertainty of noise levels: pure functions on arrays, a module per method."""

from noisepost.statistics import conformity, instrument, kirpluk, tones
from noisepost.statistics.estimate import Estimate
from noisepost.statistics.histogram import Histogram
from noisepost.statistics.levels import energy_mean

__all__ = ["Estimate", "Histogram", "conformity", "energy_mean", "instrument", "kirpluk", "tones"]
