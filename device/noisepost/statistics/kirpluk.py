"""Kirpluk, "Methodics of valuation of expanded uncertainty". Letters in brackets are its formulas.

The statistics are done on the relative exposure E = 10^(L/10), so the interval in dB is asymmetric.
The paper works at 95 %; another `confidence` takes the place of its 0.95 throughout.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from noisepost.statistics.checks import checked_confidence, checked_levels
from noisepost.statistics.estimate import Estimate
from noisepost.statistics.levels import level_of, to_exposure
from noisepost.statistics.student import t_quantile

__all__ = [
    "Relative",
    "TypeA",
    "background_error_db",
    "combined",
    "deviation",
    "duration",
    "emission",
    "equivalent",
    "expanded",
    "lord",
    "rectangle",
    "series",
    "situation",
    "tau",
    "triangle",
]

NEGLIGIBLE_BACKGROUND_DB = 10.0
"""Section 4.2: a background more than this far below the immission may be left out."""

LORD_95 = {3: 1.3, 4: 0.7, 5: 0.5, 6: 0.4, 7: 1 / 3, 8: 0.3, 9: 1 / 4, 10: 0.23, 11: 0.21, 12: 0.2}
"""Lord's coefficients by n. The paper's table skips 10 and 11, which come from the same distribution."""


@dataclass(frozen=True)
class TypeA:
    """A relative exposure E and its type A uncertainty U(E), from `n` elementary measurements.

    One measurement shows no scatter, so its uncertainty is infinite and it has no bounds.
    """

    exposure: float
    uncertainty: float
    n: int

    @property
    def value(self) -> float | None:
        """The level in dB, [A]."""
        return level_of(self.exposure)

    @property
    def low(self) -> float | None:
        """[H], [I]. There is no lower limit when U >= E."""
        return level_of(self.exposure - self.uncertainty)

    @property
    def high(self) -> float | None:
        """[H], [I]."""
        return level_of(self.exposure + self.uncertainty)

    def __str__(self) -> str:
        """[K], [L]."""
        return str(Estimate(self.value, self.low, self.high))


@dataclass(frozen=True)
class Relative:
    """A type B uncertainty as shares of the exposure: U+(E)/E and U-(E)/E."""

    plus: float
    minus: float

    @property
    def plus_db(self) -> float:
        """The first [W2]."""
        return 10 * math.log10(1 + self.plus)

    @property
    def minus_db(self) -> float:
        """The second [W2], as a magnitude; infinite where there is no lower limit."""
        return 10 * math.log10(1 / (1 - self.minus)) if self.minus < 1 else math.inf


# Section 4.1: the mean of a series


def series(levels_db: ArrayLike, confidence: float = 0.95) -> TypeA:
    """The energy mean of independent, equally likely measurements."""
    exposures = to_exposure(checked_levels(levels_db))  # [E]
    n = len(exposures)
    mean = float(exposures.mean())  # [D]
    checked_confidence(confidence)
    if n == 1:
        return TypeA(mean, math.inf, n)
    s = math.sqrt(np.sum((mean - exposures) ** 2) / (n * (n - 1)))  # [F]
    return TypeA(mean, tau(n, confidence) * s, n)  # [G]


def tau(n: int, confidence: float = 0.95) -> float:
    """Student's two-sided coefficient for n - 1 degrees of freedom."""
    return t_quantile(n - 1, (1 + checked_confidence(confidence)) / 2)


def lord(levels_db: ArrayLike) -> float | None:
    """The quick estimate of the 95 % uncertainty in dB from the range, in the Polish text only.

    It exists for 3 to 12 measurements. It understates the lower side, and worsens as the range passes 1 dB.
    """
    levels = checked_levels(levels_db)
    q95 = LORD_95.get(len(levels))
    return None if q95 is None else q95 * float(levels.max() - levels.min())


# Section 4.2: the emission


def emission(immission: TypeA, background: TypeA) -> TypeA:
    """The source alone. There is no emission level unless the background is below the immission."""
    if background.exposure >= immission.exposure * (1 - 1e-12):
        raise ValueError(
            f"the background, {background.value:.1f} dB, is not below the immission, "
            f"{immission.value:.1f} dB, so there is no emission level; check that the two are not swapped, "
            "or measure when the background is quieter"
        )
    exposure = immission.exposure - background.exposure  # [M]
    uncertainty = math.hypot(immission.uncertainty, background.uncertainty)  # [N]
    return TypeA(exposure, uncertainty, immission.n)


def background_error_db(difference_db: float) -> float:
    """How much too high the emission is if a background `difference_db` below the immission is left out."""
    if not difference_db > 0:
        raise ValueError("the background must be below the immission")
    return -10 * math.log10(-math.expm1(-difference_db * math.log(10) / 10))


# Section 4.3: the equivalent level of several situations


def duration(shortest_s: float, longest_s: float, confidence: float = 0.95) -> tuple[float, float]:
    """Section 4.3.1: the mean duration t and its uncertainty U(t), by the model of the rectangle."""
    if not 0 <= shortest_s <= longest_s < math.inf or longest_s == 0:
        raise ValueError("a duration must be above zero, with the shortest given before the longest")
    return (shortest_s + longest_s) / 2, checked_confidence(confidence) * (longest_s - shortest_s) / 2


def situation(
    emitted: TypeA, shortest_s: float, longest_s: float, period_s: float, confidence: float = 0.95
) -> TypeA:
    """What one situation adds to the equivalent exposure of the period T."""
    t, u_t = duration(shortest_s, longest_s, confidence)
    if not longest_s <= period_s < math.inf:
        raise ValueError("a situation cannot last longer than the period")
    exposure = t / period_s * emitted.exposure  # a term of [O]
    uncertainty = math.hypot(t / period_s * emitted.uncertainty, emitted.exposure * u_t / period_s)  # [P]
    return TypeA(exposure, uncertainty, emitted.n)


def equivalent(situations: Sequence[TypeA]) -> TypeA:
    """The sum of `situation` results. They count as independent, even if they share a background series."""
    if not situations:
        raise ValueError("there are no situations; give at least one")
    exposure = sum(part.exposure for part in situations)  # [O]
    uncertainty = math.hypot(*(part.uncertainty for part in situations))  # [Q]
    return TypeA(exposure, uncertainty, sum(part.n for part in situations))


# Section 5: type B


def deviation(plus_db: float, minus_db: float) -> Relative:
    """Deviations of the level as shares of the exposure: [R1] and [R2], divided by E."""
    if not (plus_db >= 0 and minus_db >= 0):
        raise ValueError("give both deviations as magnitudes in dB, zero or above")
    return Relative(10 ** (plus_db / 10) - 1, 1 - 10 ** (-minus_db / 10))  # [S1], [S2]


def rectangle(deviation_db: float, confidence: float = 0.95) -> Relative:
    """[T]: an error that is equally likely anywhere within the deviation."""
    plus = deviation(deviation_db, deviation_db).plus * checked_confidence(confidence)
    return Relative(plus, plus * 10 ** (-deviation_db / 10))


def triangle(deviation_db: float, confidence: float = 0.95) -> Relative:
    """[U]. At 95 % the factor is 1 - sqrt(5)/10 = 0.7764, which the paper misprints as 0.767."""
    plus = deviation(deviation_db, deviation_db).plus * (1 - math.sqrt(1 - checked_confidence(confidence)))
    return Relative(plus, plus * 10 ** (-deviation_db / 10))


def combined(factors: Iterable[Relative]) -> Relative:
    """Independent type B factors together."""
    factors = list(factors)
    plus = math.hypot(*(factor.plus for factor in factors))  # [V1]
    minus = math.hypot(*(factor.minus for factor in factors))  # [V2]
    return Relative(plus, minus)


# Section 6: the expanded uncertainty


def expanded(type_a: TypeA, type_b: Relative) -> tuple[float | None, float | None]:
    """The lower and the upper limit in dB, with both types of uncertainty."""
    exposure = type_a.exposure
    plus = math.hypot(type_a.uncertainty, type_b.plus * exposure)  # [X1]
    minus = math.hypot(type_a.uncertainty, type_b.minus * exposure)  # [X2]
    return level_of(exposure - minus), level_of(exposure + plus)  # [H], [I]
