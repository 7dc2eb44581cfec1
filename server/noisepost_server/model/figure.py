"""Levels with their intervals, as the API gives them. Later releases only add keys."""

from datetime import datetime
from typing import Literal

from msgspec import Struct

from noisepost.reports.model import Bounds, Instrument, Percentile
from noisepost.statistics.conformity import Verdict

By = Literal["hour", "day", "month", "year", "total"]


class Figure(Struct, gc=False):
    """A level in dB. The verdict rests on `measured`, which bounds the level of this very period.

    `low` and `high` bound the level here at such a time, and `expanded` adds the instrument to them.
    """

    value: float | None
    low: float | None
    high: float | None
    reliable: bool
    reason: str | None
    expanded: Bounds | None
    coverage: float
    measured_s: float
    limit: float | None = None
    verdict: Verdict | None = None
    verdict_reason: str | None = None
    measured: Bounds | None = None


class Distribution(Struct):
    """Seconds spent in each 0.1 dB class. `first_db` is the centre of the first."""

    first_db: float
    step_db: float
    seconds: list[float]


class Indicators(Struct, kw_only=True):
    """An hour, day, month or year on the site's clock. An hour has no Lday to Lden."""

    label: str
    start: datetime
    end: datetime
    confidence: float
    coverage: float
    measured_s: float
    reports: int
    left_out_s: dict[str, float]
    LAeq: Figure
    Lday: Figure | None = None
    Levening: Figure | None = None
    Lnight: Figure | None = None
    Lden: Figure | None = None
    percentiles: dict[str, Percentile]
    LAFmax: float | None
    LAFmin: float | None
    LCpeak: float | None
    instrument: Instrument | None
    histogram: Distribution | None = None
    bands: dict[str, float | None] | None = None


class Method(Struct):
    """The rules by which this server makes its figures."""

    confidence: float
    leave_out: list[str]
    min_coverage: float
    default_budget: list[dict[str, str | float]]
    default_instrument: Instrument
