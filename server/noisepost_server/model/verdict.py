"""Figures that were judged, as the API gives them. Later releases only add keys."""

from datetime import date, datetime

from msgspec import Struct

from noisepost.reports.model import Bounds
from noisepost.statistics.conformity import Verdict
from noisepost_server.model.figure import Figure


class Judged(Struct, gc=False):
    """The figure of one finished period. `date` is the day to which it belongs."""

    date: date
    start: datetime
    end: datetime
    figure: Figure


class WindowVerdict(Struct, gc=False, kw_only=True):
    """One window of one rule. `value` is the level of the time measured; `measured` bounds the whole's."""

    rule: str
    figure: str
    start: datetime
    end: datetime
    running: bool
    coverage: float
    value: float | None
    measured: Bounds
    limit: float
    verdict: Verdict
    verdict_reason: str | None
    budget_used: float | None
    """The exposure so far, over that of the limit for the whole window. Only equivalent levels have one."""
    allowed_db: float | None
    """What may be held from the end of the last report to the end of a running window."""
    date: date
    """On which the rule's hours began."""
    measured_s: float
    left_out_s: dict[str, float]
