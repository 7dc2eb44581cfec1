"""When an episode begins and ends. Its state changes under the terminal's lock, so it begins once."""

from typing import Any

import msgspec
import sqlalchemy as sa

from noisepost_server.config import Site, Sites
from noisepost_server.model.alert import Alert, Kind
from noisepost_server.model.rule import ALL_TIME_MS
from noisepost_server.store.schema import alerts

_STATE = msgspec.json.Decoder(dict[str, tuple[bool, float]])
UNSENT = {"publish_s": 0.0, "post_s": 0.0, "notify_s": 0.0}
RELAPSE_S = 3600.0
"""A fault that comes and goes is one episode, until it has stayed away this long."""


def site_of(row: Any, sites: Sites) -> Site | None:
    """The site of an alert. That of a terminal's fault is where the terminal stood when it began."""
    return (row.site and sites.site(row.site)) or sites.at(row.terminal, round(row.start_s * 1000))


def alert_of(row: Any, sites: Sites) -> Alert:
    """An alert from its row."""
    if site := site_of(row, sites):
        return Alert.of(row, site.name, site.id)
    return Alert.of(row, row.site or row.terminal)


def concerning(site: Site) -> sa.ColumnElement[bool]:
    """The alerts of a record. A site's include the faults that its terminals had while they stood there."""
    if site.kind == "terminal":
        return alerts.c.terminal == site.id
    end_s = sa.func.coalesce(alerts.c.end_s, float(ALL_TIME_MS[1]))
    stays = [
        (alerts.c.terminal == name) & (alerts.c.start_s < until_ms / 1000) & (end_s >= from_ms / 1000)
        for name, from_ms, until_ms in site.stretches
    ]
    return (alerts.c.site == site.id) | (alerts.c.site.is_(None) & sa.or_(sa.false(), *stays))


class Episodes:
    """One terminal's faults: for each kind, whether one is open, and since when that has been so."""

    def __init__(self, connection: sa.Connection, terminal: str, stored: bytes | None) -> None:
        self._connection, self._terminal = connection, terminal
        self._state = _STATE.decode(stored) if stored else {}

    def encode(self) -> bytes:
        """For the terminal's row."""
        return msgspec.json.encode(self._state)

    def is_news(self, kind: Kind, time_s: float, subject: str = "") -> bool:
        """Whether something seen at `time_s` is later than the last beginning or end."""
        return f"{kind}/{subject}" not in self._state or time_s > self._state[f"{kind}/{subject}"][1]

    def is_open(self, kind: Kind, subject: str = "") -> bool:
        """Whether such an episode is going on."""
        return self._state.get(f"{kind}/{subject}", (False, 0))[0]

    def begin(self, kind: Kind, time_s: float, message: str, subject: str = "") -> None:
        """Raise an alert, unless its episode is going on."""
        if not self.is_open(kind, subject):
            self._state[f"{kind}/{subject}"] = (True, time_s)
            values = {"terminal": self._terminal, "kind": kind, "subject": subject, "message": message}
            self._connection.execute(alerts.insert().values(**values, **UNSENT, start_s=time_s))

    def resume(self, kind: Kind, now_s: float, subject: str = "") -> None:
        """Open the last episode again, with no new alert, if it has only just ended."""
        is_open, ended_s = self._state.get(f"{kind}/{subject}", (True, 0))
        if not is_open and now_s - ended_s < RELAPSE_S:
            last = sa.select(sa.func.max(alerts.c.id)).where(*self._own(kind, subject)).scalar_subquery()
            if self._connection.execute(
                alerts.update().where(alerts.c.id == last).values(end_s=None)
            ).rowcount:
                self._state[f"{kind}/{subject}"] = (True, now_s)

    def subjects(self, kind: Kind) -> list[str]:
        """Of the episodes of a kind that are going on."""
        keys = (key.partition("/") for key, (is_open, _) in self._state.items() if is_open)
        return [subject for own, _, subject in keys if own == kind]

    def forget(self, kind: Kind, now_s: float) -> None:
        """Drop the ended episodes of a kind that can no longer be resumed."""
        for key, (is_open, time_s) in list(self._state.items()):
            if key.startswith(f"{kind}/") and not is_open and now_s - time_s >= RELAPSE_S:
                del self._state[key]

    def end(self, kind: Kind, time_s: float, subject: str = "") -> None:
        """End the episode, if there is one."""
        if self.is_open(kind, subject):
            self._state[f"{kind}/{subject}"] = (False, time_s)
            going_on = (*self._own(kind, subject), alerts.c.end_s.is_(None))
            end_s = sa.case((alerts.c.start_s > time_s, alerts.c.start_s), else_=time_s)
            self._connection.execute(alerts.update().where(*going_on).values(end_s=end_s))

    def _own(self, kind: Kind, subject: str) -> tuple[sa.ColumnElement[bool], ...]:
        return alerts.c.terminal == self._terminal, alerts.c.kind == kind, alerts.c.subject == subject
