"""A terminal at a glance, as the API gives it. Later releases only add keys."""

from datetime import datetime
from typing import Literal

from msgspec import Struct

from noisepost.reports.messages import Health, Live
from noisepost.reports.model import Bounds, Estimate
from noisepost_server.model.alert import Alert
from noisepost_server.model.verdict import Judged, WindowVerdict


class Latest(Struct, gc=False):
    """A stream's newest report, in brief."""

    stream: str
    seq: int
    start: datetime
    end: datetime
    measured_s: float
    LAeq: Estimate
    expanded: Bounds | None
    LAFmax: float | None
    flags: list[str]


class SiteInfo(Struct):
    """A site as it is configured, with the defaults filled in."""

    name: str
    latitude: float | None
    longitude: float | None
    zone: str
    periods: str
    limits: dict[str, float]
    simulated: bool
    id: str | None = None
    """Null while a terminal stands at no site."""


Outlook = Literal["exceeds", "at_risk", "on_course", "unmeasured"]
"""A running window is `at_risk` if its level, held on, would pass the limit less the rule's `warn_db`."""


class RuleState(Struct, gc=False, kw_only=True):
    """How one rule stands. `state` is that of the `running` window, and `last` is the last to have ended."""

    name: str
    figure: str
    limit: float
    warn_db: float | None
    each_s: float | None
    state: Outlook | None
    running: WindowVerdict | None
    last: WindowVerdict | None


class Terminal(Struct, kw_only=True):
    """A terminal or a site at a glance; a site shows the terminal that stands there, or stood there last.

    `online` is null if it never sent a status, and `live` once that is stale.
    """

    id: str
    terminal: str
    site: SiteInfo
    online: bool | None
    version: str | None
    interval_s: float | None
    status_time: datetime | None
    health: Health | None
    live: Live | None
    last_received: datetime | None
    latest: Latest | None
    reports: int
    missing: int
    refused: int
    verdicts: dict[str, Judged]
    alerts: list[Alert]
    rules: list[RuleState] = []
    retired: bool = False
    metered: bool = False
    """Whether it saves data, and so sends no live level."""
    audio: bool = False
    """Whether it keeps clips of the sound of events."""
    deployed: bool = True
    """Whether the terminal stands at this site now."""
