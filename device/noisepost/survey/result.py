"""An assessment with every step of it, as `assess --json` prints it. Later releases only add keys."""

import math
from dataclasses import dataclass

from noisepost.statistics import Estimate, kirpluk
from noisepost.statistics.conformity import Grade, Verdict
from noisepost.survey.readings import Correction


@dataclass(frozen=True)
class Step:
    """A level on the way to the result, with its type A interval and the exposure behind it."""

    value: float | None
    low: float | None
    high: float | None
    n: int
    exposure: float
    uncertainty: float | None

    @classmethod
    def of(cls, result: kirpluk.TypeA) -> "Step":
        """One of Kirpluk's results."""
        uncertainty = result.uncertainty if math.isfinite(result.uncertainty) else None
        return cls(result.value, result.low, result.high, result.n, result.exposure, uncertainty)

    def __str__(self) -> str:
        return str(Estimate(self.value, self.low, self.high))


@dataclass(frozen=True)
class RatingTerms:
    """A situation's relative standard uncertainties in the `rating` method. An unknown one is None."""

    u_a: float | None
    u_b: float | None
    u_time: float
    u_exposure: float | None


@dataclass(frozen=True)
class SituationResult:
    """One situation, from its measurements to what it adds to the period."""

    name: str
    immission: Step
    background: Step | None
    emission: Step
    shortest_s: float
    longest_s: float
    tone: Correction
    impulse: Correction
    contribution: Step
    rating: RatingTerms | None


@dataclass(frozen=True)
class BudgetLine:
    """One type B error: `plus` and `minus` for Kirpluk's method, `chi` and `u` for `rating`."""

    name: str
    db: float
    shape: str
    plus: float
    minus: float
    chi: float
    u: float


@dataclass(frozen=True)
class Budget:
    """The type B lines, and their total by the survey's method, both ways as magnitudes."""

    plus_db: float
    minus_db: float
    lines: list[BudgetLine]


@dataclass(frozen=True)
class Assessment:
    """`value`, `low` and `high` are the expanded result, on which the verdict rests."""

    value: float | None
    low: float | None
    high: float | None
    verdict: Verdict | None
    limit: float | None
    grade: Grade | None
    reference_uncertainty: float | None
    method: str
    confidence: float
    period_s: float
    u: float | None
    """The result's relative standard uncertainty, in the `rating` method."""
    type_a: Step
    type_b: Budget
    situations: list[SituationResult]
    notes: list[str]
