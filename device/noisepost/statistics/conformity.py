"""A result against a limit, and the grade of its precision: from the paper behind `rating`."""

import math
from typing import Literal

__all__ = ["Grade", "Verdict", "grade", "verdict"]

Verdict = Literal["complies", "undecided", "exceeds"]
Grade = Literal["precise", "regular", "informative"]

_ROUNDING_DB = 1e-9
"""A level comes back from its exposure a few bits off; that must not decide a case on the limit."""


def verdict(low: float | None, high: float | None, limit_db: float) -> Verdict:
    """Equations (13) to (15), on the bounds of the expanded interval. A missing bound decides nothing."""
    if not math.isfinite(limit_db):
        raise ValueError(f"{limit_db} is not a limit in dB")
    if high is not None and high <= limit_db + _ROUNDING_DB:
        return "complies"  # (13)
    if low is not None and low > limit_db + _ROUNDING_DB:
        return "exceeds"  # (15)
    return "undecided"  # (14)


def grade(uncertainty_db: float | None, reference_db: float) -> Grade:
    """Section 3: the expanded uncertainty against that of a regular measurement of the same kind.

    The two are compared to 0.1 dB, as the reference is tabled. An unknown uncertainty is `informative`.
    """
    if not 0 < reference_db < math.inf:
        raise ValueError(f"a reference uncertainty must be above 0 dB, not {reference_db:g}")
    if uncertainty_db is None or not round(uncertainty_db, 1) <= round(reference_db, 1):
        return "informative"
    return "precise" if round(uncertainty_db, 1) < round(reference_db, 1) else "regular"
