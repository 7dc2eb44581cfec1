"""Lday, Levening, Lnight and Lden as results, and as sums of the three periods."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from noisepost.statistics.estimate import Estimate
from noisepost.statistics.levels import Floats
from noisepost.statistics.periods import Periods

NAMES = ("Lday", "Levening", "Lnight", "Lden")


@dataclass(frozen=True)
class Indicator(Estimate):
    """An estimate, with the share of its time that was measured."""

    coverage: float = 0.0
    measured_s: float = 0.0


@dataclass(frozen=True)
class Indicators:
    """The four figures of a day, or of the long term."""

    Lday: Indicator
    Levening: Indicator
    Lnight: Indicator
    Lden: Indicator

    def items(self) -> list[tuple[str, Indicator]]:
        """Each figure with its name."""
        return [(name, getattr(self, name)) for name in NAMES]


def figure_weights(periods: Periods) -> Floats:
    """Shape (4, 3): each figure's exposure as a sum of the periods' exposures."""
    return np.vstack([np.diag(periods.hours > 0), periods.weights])


def combined(by_period: Floats, weights: Floats | NDArray[np.bool_]) -> Floats:
    """Weighted sums, in which a period without weight may be NaN."""
    return np.asarray(np.where(weights > 0, by_period[:, None, :] * weights, 0.0).sum(axis=2))
