"""Levels that a meter has rounded before logging them."""

import numpy as np

from noisepost.statistics.histogram import STEP_DB, Histogram


def resolution_db(histogram: Histogram) -> float:
    """The step between the logged values: 1, 0.5, 0.2, or the histogram's own 0.1 dB."""
    common = int(np.gcd.reduce(np.diff(np.flatnonzero(histogram.counts))))
    return STEP_DB * next(spacing for spacing in (10, 5, 2, 1) if max(common, 1) % spacing == 0)


def unrounded(histogram: Histogram) -> Histogram:
    """The distribution before rounding: each count is spread over the levels that round to its own."""
    spacing = round(resolution_db(histogram) / STEP_DB)
    reach = spacing // 2
    shares = np.clip((spacing + 1) / 2 - np.abs(np.arange(-reach, reach + 1)), 0, 1) / spacing
    return Histogram(histogram.first_class - reach, np.convolve(histogram.counts, shares))
