"""The type B budget: what the instrument and the procedure add to the scatter of the noise.

One budget serves two methods. `margins` and `expand` follow Kirpluk, and are asymmetric.
`standard_uncertainty` and `expanded_db` follow equations (3) to (6) of the paper behind `rating`.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

from noisepost.statistics import kirpluk
from noisepost.statistics.checks import checked_confidence
from noisepost.statistics.estimate import Estimate
from noisepost.statistics.levels import level_of

__all__ = [
    "CHI",
    "CLASS_1",
    "Shape",
    "TypeB",
    "coverage_factor",
    "expand",
    "expanded_db",
    "margins",
    "standard_of",
    "standard_uncertainty",
]

Shape = Literal["rectangle", "triangle", "normal", "unexceedable"]

CHI: dict[Shape, float] = {
    "rectangle": math.sqrt(3),  # a uniform error
    "triangle": math.sqrt(6),
    "normal": 2.0,  # a sum of tolerances, or a certificate's figure with k = 2
    "unexceedable": 3.0,  # the worst case of an error that depends on frequency
}
"""The divisor in eq. (5): how many standard deviations the largest error is."""

MAX_ERROR_DB = 20.0


@dataclass(frozen=True)
class TypeB:
    """One line of a budget: an error of up to `db` either way, distributed as `shape`."""

    name: str
    db: float
    shape: Shape = "rectangle"

    def __post_init__(self) -> None:
        if self.shape not in CHI:
            raise ValueError(f"{self.shape!r} is not a shape; choose from {', '.join(CHI)}")
        if not 0 <= self.db <= MAX_ERROR_DB:
            raise ValueError(
                f"{self.name!r} has an error of {self.db:g} dB; "
                f"give its size without a sign, from 0 to {MAX_ERROR_DB:g} dB"
            )

    @property
    def u(self) -> float:
        """The relative standard uncertainty."""
        z = 10 ** (self.db / 10) - 1  # (4)
        return z / CHI[self.shape]  # (5)

    def relative(self, confidence: float = 0.95) -> kirpluk.Relative:
        """Kirpluk's [T] or [U]. He has no normal shapes; they take his form, with k u for the upper side."""
        if self.shape == "rectangle":
            return kirpluk.rectangle(self.db, confidence)
        if self.shape == "triangle":
            return kirpluk.triangle(self.db, confidence)
        plus = coverage_factor(confidence) * self.u
        return kirpluk.Relative(plus, plus * 10 ** (-self.db / 10))


CLASS_1 = (
    TypeB("calibration", 0.4, "normal"),
    TypeB("frequency weighting", 1.0, "unexceedable"),
    TypeB("level linearity", 0.8, "rectangle"),
    TypeB("temperature", 0.5, "rectangle"),
    TypeB("humidity", 0.5, "rectangle"),
    TypeB("static pressure", 0.4, "rectangle"),
)
"""The default: class 1 limits of IEC 61672-1 and IEC 60942. It has nothing for position or weather."""


def coverage_factor(confidence: float = 0.95) -> float:
    """k of eq. (3): 2 at 95 %, and in proportion to the normal quantile at another confidence."""
    from statistics import NormalDist

    quantile = NormalDist().inv_cdf
    return 2 * quantile((1 - checked_confidence(confidence)) / 2) / quantile((1 - 0.95) / 2)


def standard_uncertainty(budget: Iterable[TypeB]) -> float:
    """The budget's relative standard uncertainty u, by root sum of squares."""
    return math.hypot(*(line.u for line in budget))


def expanded_db(u: float, confidence: float = 0.95) -> float:
    """The expanded uncertainty U in dB of a relative standard uncertainty: (3), (6) and (12)."""
    if not u >= 0:
        raise ValueError(f"an uncertainty of {u:g} is impossible; it must be zero or above")
    return 10 * math.log10(coverage_factor(confidence) * u + 1)


def standard_of(uncertainty_db: float, confidence: float = 0.95) -> float:
    """The inverse of `expanded_db`, which the paper gives as its table 1."""
    if not 0 <= uncertainty_db <= MAX_ERROR_DB:
        raise ValueError(f"an uncertainty must be from 0 to {MAX_ERROR_DB:g} dB, not {uncertainty_db:g}")
    return (10 ** (uncertainty_db / 10) - 1) / coverage_factor(confidence)


def margins(budget: Iterable[TypeB], confidence: float = 0.95) -> tuple[float, float]:
    """The budget alone, upwards and downwards, both as magnitudes in dB: Kirpluk's [V1] to [W2]."""
    total = kirpluk.combined(line.relative(confidence) for line in budget)
    if total.minus >= 1:
        raise ValueError("the type B errors are so large that no level has a lower limit; check their sizes")
    return total.plus_db, total.minus_db


def expand(estimate: Estimate, plus_db: float, minus_db: float) -> Estimate:
    """`estimate` with the budget's `margins` added, by [X1] and [X2]. A missing bound stays missing."""
    if estimate.value is None:
        return estimate
    type_b = kirpluk.deviation(plus_db, minus_db)
    exposure = 10 ** (estimate.value / 10)
    low = high = None
    if estimate.low is not None:
        low = level_of(exposure - math.hypot(exposure - 10 ** (estimate.low / 10), type_b.minus * exposure))
    if estimate.high is not None:
        high = level_of(exposure + math.hypot(10 ** (estimate.high / 10) - exposure, type_b.plus * exposure))
    return replace(estimate, low=low, high=high)
