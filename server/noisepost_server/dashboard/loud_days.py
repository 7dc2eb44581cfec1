"""A change is told of ordinary days. This finds where that alone would mislead."""

from noisepost.statistics import lden
from noisepost.statistics.ordinary import Days
from noisepost_server.model.long_term import Change


def all_days_db(change: Change, before: lden.DayTotals, after: lden.DayTotals) -> float | None:
    """After less before of the Lden of all days, if exceptional days put that far from the ordinary days'."""
    if change.before_db is None or change.after_db is None or change.detectable_db is None:
        return None
    old_db, new_db = (lden.overall(totals).Lden.value for totals in (before, after))
    if old_db is None or new_db is None or all(Days.of(totals).ordinary.all() for totals in (before, after)):
        return None
    is_far = abs(new_db - old_db - (change.after_db - change.before_db)) > change.detectable_db
    return new_db - old_db if is_far else None
