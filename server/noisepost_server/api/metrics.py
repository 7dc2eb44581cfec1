"""Prometheus metrics: this worker's counters, and the state of the fleet."""

import time
from collections.abc import Callable, Iterator

from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from noisepost_server.config import NEVER_COUNTED
from noisepost_server.fleet.overview import fleet
from noisepost_server.model.terminal import Terminal
from noisepost_server.store import ledger
from noisepost_server.web.parts import Parts, Served

router = APIRouter()
_PAGE = 2000


def _level(source: str, key: str) -> Callable[[Terminal], float | None]:
    """Levels that are not in dB re 20 uPa are left out."""

    def read(terminal: Terminal) -> float | None:
        holder = getattr(terminal, source)
        if holder is None or set(holder.flags) & set(NEVER_COUNTED):
            return None
        level_db: float | None = getattr(holder.LAeq if key in ("value", "low", "high") else holder, key)
        return level_db

    return read


_GAUGES: dict[str, tuple[str, Callable[[Terminal], float | None]]] = {
    "online": ("1 while the terminal is connected", lambda t: t.online),
    "laeq_db": ("LAeq of the latest report", _level("latest", "value")),
    "laeq_low_db": ("Its lower bound", _level("latest", "low")),
    "laeq_high_db": ("Its upper bound", _level("latest", "high")),
    "lafmax_db": ("LAFmax of the latest report", _level("latest", "LAFmax")),
    "live_laeq_db": ("LAeq of the last second", _level("live", "LAeq")),
    "last_report_timestamp_seconds": (
        "The end of the latest report",
        lambda t: t.latest.end.timestamp() if t.latest else None,
    ),
    "reports_missing": ("Reports that are known to exist and have not come", lambda t: t.missing),
    "problems": ("Problems that the terminal names", lambda t: len(t.health.problems) if t.health else None),
    "backlog": ("Reports that wait at the terminal", lambda t: t.health.backlog if t.health else None),
}


class _Fleet(Collector):
    def __init__(self, parts: Parts) -> None:
        self._parts = parts

    def collect(self) -> Iterator[Metric]:
        worker = self._parts.worker
        yield GaugeMetricFamily("noisepost_up", "1 while this worker stores reports", worker.problem is None)
        messages = CounterMetricFamily("noisepost_messages", "Since this worker started", labels=["outcome"])
        for outcome, count in worker.counts.items():
            messages.add_metric([outcome], count)
        yield messages
        terminals = list(self._terminals())
        for name, (summary, read) in _GAUGES.items():
            gauge = GaugeMetricFamily(f"noisepost_{name}", summary, labels=["terminal", "site"])
            for terminal in terminals:
                if (value := read(terminal)) is not None:
                    gauge.add_metric([terminal.id, terminal.site.name], value)
            yield gauge
        alerts = GaugeMetricFamily(
            "noisepost_alert", "1 while it is open", labels=["terminal", "kind", "subject"]
        )
        for alert in (alert for terminal in terminals for alert in terminal.alerts):
            alerts.add_metric([alert.terminal, alert.kind, alert.subject or ""], 1)
        yield alerts

    def _terminals(self) -> Iterator[Terminal]:
        parts, after = self._parts, ""
        while found := fleet(parts.database, parts.sites, ledger.by_name(after, _PAGE), time.time()):
            yield from found
            after = found[-1].id


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def metrics(parts: Served) -> Response:
    """For Prometheus."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_Fleet(parts))
    return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)
