"""Alerts as a message for people."""

import math
from collections import Counter
from collections.abc import Sequence

from noisepost.statistics import Estimate
from noisepost_server.alerts.recipients import Message
from noisepost_server.config import Site, Sites
from noisepost_server.indicators.clock import local
from noisepost_server.indicators.judging import percent
from noisepost_server.model.alert import Alert, Kind
from noisepost_server.model.rule import PERIOD_FIGURES
from noisepost_server.model.verdict import WindowVerdict
from noisepost_server.verdicts.windows import Window

LISTED = 30
_HEADLINES: dict[Kind, str] = {
    "exceedance": "limit exceeded",
    "warning": "near the limit",
    "silence": "no reports",
    "no_data": "nothing is measured",
    "stuck": "microphone fault",
    "check_failed": "system check failed",
    "duplicate_name": "two terminals have one name",
    "refused": "reports are refused",
    "fault": "terminal fault",
}


def exceedance(site: Site, window: Window, verdict: WindowVerdict, announced_db: float | None) -> str:
    """`announced_db` is the worst that the episode had announced, if this is a part of one."""
    what, limit = _what(site, window), f"the limit of {verdict.limit:g} dB"
    low, high = verdict.measured.low, verdict.measured.high
    share = percent(verdict.coverage)
    so_far = "" if verdict.value is None else f" at {verdict.value:.1f} dB"
    if verdict.running and verdict.figure == "LAFmax":
        text = f"{what} has reached {verdict.value:.1f} dB, above {limit}."
    elif verdict.running:
        text = f"{what} exceeds {limit} even if the rest is silent: {share} is measured{so_far}."
    elif high is None:
        least = "" if low is None else f" at least {math.floor(low * 10) / 10:.1f} dB,"
        text = f"{what} was{least} above {limit}: {share} was measured{so_far}."
    else:
        text = f"{what} was {Estimate(verdict.value, low, high)}, above {limit}."
    return (
        text
        if announced_db is None
        else f"{text} That is worse than the {announced_db:.1f} dB of the last alert."
    )


def warning(site: Site, window: Window, verdict: WindowVerdict) -> str:
    """With the level that may still be held, where there is one."""
    what, limit = _what(site, window), f"the limit of {verdict.limit:g} dB"
    if verdict.value is None:
        text = f"{what} has used {percent(verdict.budget_used or 0)} of what {limit} allows."
    elif verdict.running:
        text = f"{what} is {verdict.value:.1f} dB so far, against {limit}."
    else:
        text = f"{what} was {verdict.value:.1f} dB, against {limit}."
    if verdict.allowed_db is None:
        return text
    allowed_db = math.floor(verdict.allowed_db * 10) / 10
    return (
        f"{text} To stay within it, keep below {allowed_db:.1f} dB until {local(site, window.to_ms):%H:%M}."
    )


def _what(site: Site, window: Window) -> str:
    if window.rule.figure in PERIOD_FIGURES:
        return f"{window.rule.figure} of {window.day}"
    start, end = local(site, window.from_ms), local(site, window.to_ms)
    return f"{window.rule.figure} from {start:%H:%M} to {end:%H:%M} on {start.date()}"


def message_of(alerts: Sequence[Alert], sites: Sites) -> Message:
    """One alert, or a digest of several that puts exceedances first."""
    if len(alerts) == 1:
        return Message(_headline(alerts[0]), _paragraph(alerts[0], sites))
    ordered = sorted(alerts, key=lambda alert: (list(_HEADLINES).index(alert.kind), -alert.id))
    counts = Counter(_HEADLINES[alert.kind] for alert in ordered)
    names = {alert.site for alert in alerts}
    where = names.pop() if len(names) == 1 else f"{len(names)} sites"
    subject = f"{where}: {len(alerts)} alerts ({'; '.join(f'{what}: {n}' for what, n in counts.items())})"
    parts = [f"{_headline(alert)}\n{_paragraph(alert, sites)}" for alert in ordered[:LISTED]]
    if rest := ordered[LISTED:]:
        others = list(dict.fromkeys(alert.site for alert in rest))
        named = "; ".join(others[:LISTED]) + ("; and others" if others[LISTED:] else "")
        parts.append(f"The dashboard lists {len(rest)} more, at: {named}.")
    return Message(subject, "\n\n".join(parts))


def _headline(alert: Alert) -> str:
    rule = f" ({alert.subject})" if alert.kind in ("exceedance", "warning") else ""
    return f"{alert.site}: {_HEADLINES[alert.kind]}{rule}"


def _paragraph(alert: Alert, sites: Sites) -> str:
    site = (alert.site_id and sites.site(alert.site_id)) or sites[alert.terminal]
    start = f"{alert.start.astimezone(site.zone):%Y-%m-%d %H:%M %Z}"
    state = f"since {start}" if alert.end is None else f"from {start}, now over"
    return f"{alert.message}\nAlert {alert.id} at {alert.site}, terminal {alert.terminal}, {state}."
