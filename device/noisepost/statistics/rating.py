"""The rating level and its symmetric uncertainty. Numbers in brackets are equations of the paper on
uncertainty of noise measurements in living and working environments (see docs/surveys.md).

The paper's instrument budget is in `instrument`; its verdict and its grades are in `conformity`.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from noisepost.statistics import instrument
from noisepost.statistics.checks import checked_levels

__all__ = ["Part", "Rating", "impulse_correction_db", "level"]


@dataclass(frozen=True)
class Part:
    """One time interval j of the period."""

    level_db: float
    u: float
    """The level's relative standard uncertainty: `instrument.standard_uncertainty` or `standard_of`."""
    shortest_s: float
    longest_s: float
    correction_db: float = 0.0
    """Kj: the tone correction plus the impulse correction."""

    def __post_init__(self) -> None:
        checked_levels([self.level_db, self.correction_db])
        if not self.u >= 0:
            raise ValueError(f"an uncertainty of {self.u:g} is impossible; it must be zero or above")
        if not 0 <= self.shortest_s <= self.longest_s < math.inf or self.longest_s == 0:
            raise ValueError("a duration must be above zero, with the shortest given before the longest")

    @property
    def x(self) -> float:
        """Xj, the term of (7) and (11): the nominal duration times the corrected exposure."""
        return (self.shortest_s + self.longest_s) / 2 * 10 ** (0.1 * (self.level_db + self.correction_db))

    @property
    def u_time(self) -> float:
        """The duration's relative standard uncertainty. The paper may ignore it below 0.05; we never do."""
        z = (self.longest_s - self.shortest_s) / (self.longest_s + self.shortest_s)  # (8)
        return z / math.sqrt(3)  # (9)

    @property
    def u_exposure(self) -> float:
        """(10)."""
        return math.hypot(self.u, self.u_time)


@dataclass(frozen=True)
class Rating:
    """A rating level in dB, its relative standard uncertainty, and its expanded uncertainty either way."""

    value: float
    u: float
    uncertainty_db: float


def level(parts: Sequence[Part], period_s: float, confidence: float = 0.95) -> Rating:
    """The rating level of the nominal period T0. The errors of the parts count as independent."""
    if not parts:
        raise ValueError("there are no parts; give at least one")
    if not max(part.longest_s for part in parts) <= period_s < math.inf:
        raise ValueError("a part cannot last longer than the period")
    total = sum(part.x for part in parts)
    value = 10 * math.log10(total / period_s)  # (7)
    u = math.hypot(*(part.x * part.u_exposure for part in parts)) / total  # (11)
    return Rating(value, u, instrument.expanded_db(u, confidence))  # (12)


def impulse_correction_db(impulsive_db: float, leq_db: float) -> float:
    """Ki: how far LAFTeq (as in TA Lärm) or LAIeq (as in DIN 45645-2) lies above LAeq of the same time."""
    checked_levels([impulsive_db, leq_db])
    if impulsive_db < leq_db - 0.5:
        raise ValueError(
            f"LAIeq and LAFTeq cannot be below LAeq, but {impulsive_db:.1f} dB is below {leq_db:.1f} dB; "
            "give the level itself, from the same measurements"
        )
    return max(impulsive_db - leq_db, 0.0)
