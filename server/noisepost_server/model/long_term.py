"""The year's level, a change, and the usual range, as the API gives them. Later releases only add keys."""

from datetime import date, datetime
from typing import Literal

from msgspec import Struct


class Bounded(Struct):
    """A figure in dB with its 95 % interval; `reason` says why it is not reliable."""

    value: float | None
    low: float | None
    high: float | None
    reliable: bool
    reason: str | None


class AnnualLevel(Bounded):
    """`coverage` is the share of a year that was measured."""

    coverage: float
    measured_s: float


class AnnualLevels(Struct):
    """The four figures of a year."""

    Lday: AnnualLevel
    Levening: AnnualLevel
    Lnight: AnnualLevel
    Lden: AnnualLevel


class ExceptionalDay(Struct):
    """A day more than 6 dB above the median day, and what it adds to the Lden of the ordinary days."""

    date: date
    Lden: float
    above_median_db: float
    adds_db: float | None


class Annual(Struct):
    """The year's figures, from the dates from `first` to `last`. They leave out the instrument."""

    first: date
    last: date
    confidence: float
    all_days: AnnualLevels
    ordinary_days: AnnualLevels
    exceptional_days: list[ExceptionalDay]
    exceptional_db: float | None
    sentence: str
    notes: list[str]


class Change(Bounded):
    """After less before, on ordinary days. `direction` is null unless a change is shown."""

    direction: Literal["lower", "higher"] | None
    detectable_db: float | None
    before_db: float | None
    after_db: float | None
    controls_db: float | None
    days: tuple[int, int]


class Dates(Struct):
    """Both are included."""

    first: date
    last: date


class Changes(Struct):
    """`controls` counts those that were used."""

    before: Dates
    after: Dates
    confidence: float
    Lday: Change
    Levening: Change
    Lnight: Change
    Lden: Change
    sentence: str
    notes: list[str]
    controls: int


class UsualRange(Struct, gc=False):
    """From `low` to `high` lie 95 % of such hours or days here. They are null while the past is too short."""

    value: float | None
    """Null unless three quarters of the time were measured."""
    median: float | None
    low: float | None
    high: float | None
    unusual: Literal["above", "below"] | None


class Usual(Struct, gc=False):
    """An hour or a day on the site's clock. An hour has no Lday to Lden."""

    label: str
    start: datetime
    end: datetime
    LAeq: UsualRange
    Lday: UsualRange | None = None
    Levening: UsualRange | None = None
    Lnight: UsualRange | None = None
    Lden: UsualRange | None = None
