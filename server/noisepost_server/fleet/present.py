"""What may be called "now", and "last night", at a site."""

from datetime import date

from noisepost_server.indicators.clock import DAY, date_of
from noisepost_server.model.site import Site
from noisepost_server.model.terminal import Latest, Terminal

LONGEST_S = 3600.0
"""A longer report says too little about the present."""
GRACE_S = 180.0
"""For a report to arrive, and for clocks to differ."""
_DISTRUSTED = ("stuck", "check_failed", "duplicate_name")
_FAULTS = ("overload", "no_signal", "stuck", "microphone", "implausible", "check_failed", "clock_unsynced")


def current(site: Site, overview: Terminal, now_s: float) -> Latest | None:
    """The site's latest report, unless the next is overdue or anything speaks against its level."""
    latest = overview.latest
    if latest is None or latest.LAeq.value is None or latest.LAeq.value < 0 or overview.online is False:
        return None
    start_s, end_s = latest.start.timestamp(), latest.end.timestamp()
    length_s, health = end_s - start_s, overview.health
    is_fresh = (
        length_s <= LONGEST_S and -GRACE_S <= now_s - end_s <= _interval_s(overview, length_s) + GRACE_S
    )
    is_here = site.terminal_at(round(start_s * 1000)) == site.terminal_at(round(now_s * 1000)) is not None
    is_faulty = (
        any(flag in _FAULTS or flag in site.counting.flags for flag in latest.flags)
        or any(alert.kind in _DISTRUSTED for alert in overview.alerts)
        or (health is not None and health.check is not None and not health.check.passed)
    )
    return latest if is_fresh and is_here and not is_faulty and latest.measured_s >= length_s / 2 else None


def last_over(site: Site, time_s: float) -> date:
    """The last date whose night had ended by then."""
    return date_of(site, round(time_s * 1000)) - DAY


def _interval_s(overview: Terminal, length_s: float) -> float:
    """The first report after a start is short, and the next comes a whole interval later."""
    return min(max(overview.interval_s or 0, length_s), LONGEST_S)
