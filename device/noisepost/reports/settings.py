"""What to report, and where on the clock the intervals lie."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Literal

from noisepost.errors import InputError
from noisepost.statistics.instrument import CLASS_1, TypeB

DEFAULT_PERCENTILES = (1.0, 5.0, 10.0, 50.0, 90.0, 95.0, 99.0)
_DAY_S = 86400


@dataclass(frozen=True, kw_only=True)
class ReportSettings:
    """How frames become reports."""

    interval_s: float | None = None
    """None makes one report of everything."""
    percentiles: Sequence[float] = DEFAULT_PERCENTILES
    confidence: float = 0.95
    budget: Sequence[TypeB] = CLASS_1
    percentiles_of: Literal["LAF", "values"] = "LAF"
    zone: tzinfo = UTC
    """Intervals are aligned to this zone's clock."""
    dated: bool = True
    noise_floor_db: float | None = None
    """The A-weighted self-noise of the chain, for the `under_range` flag."""
    learn: bool = True
    """Let `low` and `high` rest on the site's past as well as on the interval."""

    def __post_init__(self) -> None:
        if self.interval_s is not None and not 1 <= self.interval_s <= 366 * _DAY_S:
            raise InputError(f"an interval of {self.interval_s:g} s is out of range; give 1s to 366d")
        if not 0.5 <= self.confidence <= 0.999:
            raise InputError(f"confidence {self.confidence:g} is out of range; give 0.5 to 0.999, as in 0.95")
        for percent in self.percentiles:
            if not 0 < percent < 100:
                raise InputError(f"percentile {percent:g} is out of range; give one between 0 and 100")

    def interval_around(self, time_s: float) -> tuple[float, float]:
        """The start and the end of the interval that holds `time_s`.

        Intervals of over an hour that fit the day follow the wall clock, so a day may have 23 or 25 hours.
        """
        length_s = self.interval_s
        if length_s is None:
            return time_s, math.inf
        offset_s = (datetime.fromtimestamp(time_s, self.zone).utcoffset() or timedelta()).total_seconds()
        count = math.floor((time_s + offset_s) / length_s)
        if length_s <= 3600 or (_DAY_S % length_s and length_s % _DAY_S):
            return count * length_s - offset_s, (count + 1) * length_s - offset_s
        midnight = datetime(1970, 1, 1, tzinfo=self.zone)
        edges = [
            (midnight + timedelta(seconds=n * length_s)).timestamp() for n in range(count - 1, count + 3)
        ]
        return max(edge for edge in edges if edge <= time_s), min(edge for edge in edges if edge > time_s)
