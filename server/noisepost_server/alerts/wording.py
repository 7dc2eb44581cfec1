"""Alerts as a message for people."""

from collections import Counter
from collections.abc import Sequence

from noisepost_server.alerts.recipients import Message
from noisepost_server.config import Sites
from noisepost_server.model.alert import Alert, Kind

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
