"""What the API answers with. Later releases only add keys."""

from datetime import date, datetime
from typing import Any, Generic, Literal, TypeVar

from msgspec import Struct

from noisepost.reports.messages import Health, Live
from noisepost.reports.model import Bounds, Instrument, Percentile
from noisepost.statistics.conformity import Verdict
from noisepost.times import utc
from noisepost_server.alerts.episodes import Kind
from noisepost_server.store.measure import Latest

T = TypeVar("T")
By = Literal["hour", "day", "month", "year", "total"]


class Page(Struct, Generic[T]):
    """`next` is the URL of the next page, or null on the last."""

    items: list[T]
    next: str | None


class Figure(Struct, gc=False):
    """A level in dB with its interval. `expanded` adds the instrument, and the verdict rests on it."""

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


class Judged(Struct, gc=False):
    """The figure of one finished period. `date` is the day to which it belongs."""

    date: date
    start: datetime
    end: datetime
    figure: Figure


class Alert(Struct):
    """One episode. `subject` is the figure that exceeds its limit; `end` is null while it goes on."""

    id: int
    terminal: str
    site: str
    kind: Kind
    subject: str | None
    start: datetime
    end: datetime | None
    message: str

    @classmethod
    def of(cls, row: Any, site: str) -> "Alert":
        """From its row."""
        end = None if row.end_s is None else utc(row.end_s)
        return cls(
            row.id, row.terminal, site, row.kind, row.subject or None, utc(row.start_s), end, row.message
        )


class SiteInfo(Struct):
    """A site as it is configured, with the defaults filled in."""

    name: str
    latitude: float | None
    longitude: float | None
    zone: str
    periods: str
    limits: dict[str, float]
    simulated: bool


class Terminal(Struct, kw_only=True):
    """A terminal at a glance. `online` is null if it never sent a status, and `live` once that is stale."""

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


class Quarantined(Struct):
    """A message that was set aside, with its first 16 kB."""

    id: int
    received: datetime
    topic: str
    reason: str
    size: int
    payload: str

    @classmethod
    def of(cls, row: Any) -> "Quarantined":
        """From its row."""
        text = row.excerpt.decode(errors="backslashreplace")
        return cls(row.id, utc(row.received_s), row.topic, row.reason, row.size, text)


class Method(Struct):
    """The rules by which this server makes its figures."""

    confidence: float
    leave_out: list[str]
    min_coverage: float
    default_budget: list[dict[str, str | float]]
    default_instrument: Instrument
