"""One line of a conformance report."""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True)
class Check:
    """`got` passes between `expected` + `limits[0]` and `expected` + `limits[1]`.

    With `at_least`, `expected` is a minimum instead.
    """

    topic: str
    clause: str
    name: str
    expected: float
    got: float
    limits: tuple[float, float] = (0.0, inf)
    unit: str = "dB"
    at_least: bool = False

    @property
    def passed(self) -> bool:
        """False for a result that is NaN."""
        return bool(self.limits[0] <= self.got - self.expected <= self.limits[1])

    @property
    def share(self) -> float:
        """How much of the tolerance is used, 1 being all; of a minimum, the minimum over the result."""
        if self.at_least:
            return self.expected / self.got if self.got > 0 else inf
        error = self.got - self.expected
        if error == 0:
            return 0.0
        limit = self.limits[1] if error > 0 else self.limits[0]
        return abs(error / limit) if limit and abs(error) < inf else inf

    def cells(self) -> list[str]:
        """As tables show it, under `HEADER`."""
        digits = 3 if 0 < self.limits[1] < 0.1 else 2
        expected, got = (f"{value:z.{digits}f} {self.unit}" for value in (self.expected, self.got))
        low, high = self.limits
        tolerance = "at least" if self.at_least else f"{high:+g}; {low:+g}"
        return [self.clause, self.name, expected, tolerance, got, f"{100 * self.share:.0f} %"]


HEADER = ("Clause", "Test", "Expected", "Tolerance", "Got", "Tolerance used")


def by_topic(checks: list[Check]) -> dict[str, list[Check]]:
    """In the order in which the topics first appear."""
    topics: dict[str, list[Check]] = {}
    for check in checks:
        topics.setdefault(check.topic, []).append(check)
    return topics


def closest(checks: list[Check]) -> Check:
    """The one that uses most of its tolerance."""
    return max(checks, key=lambda check: check.share)
