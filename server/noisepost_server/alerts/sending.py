"""Alerts wait in the database until they are sent. A worker leases each, so that only one sends it."""

import http.client
import logging
import threading
import time
import urllib.request
from collections.abc import Collection
from typing import Any, Literal

import msgspec
import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from noisepost_server.config import Sites
from noisepost_server.model.alert import Alert
from noisepost_server.store.database import Database, cause_of
from noisepost_server.store.episodes import alert_of
from noisepost_server.store.schema import alerts

log = logging.getLogger(__name__)
LEASE_S = 60.0
_TIMEOUT_S = 10.0


class Outbox:
    """The alerts that have yet to go one way: `publish_s` is MQTT, `post_s` the webhook."""

    def __init__(self, database: Database, sites: Sites, way: Literal["publish_s", "post_s"]) -> None:
        self._database, self._sites, self._due_s = database, sites, alerts.c[way]

    def lease(self, now_s: float, most: int) -> list[Alert]:
        """Alerts that no one else will send for `LEASE_S`."""
        waiting = alerts.select().where(self._due_s <= now_s).order_by(self._due_s, alerts.c.id).limit(most)
        with self._database.read() as connection:
            if connection.execute(waiting).first() is None:
                return []
        with self._database.write() as connection:
            rows = connection.execute(waiting.with_for_update(skip_locked=True)).all()
            self._set(connection, [row.id for row in rows], now_s + LEASE_S)
        return [alert_of(row, self._sites) for row in rows]

    def settle(self, ids: Collection[int], again_s: float | None = None) -> None:
        """They were sent; or they are to be tried `again_s`."""
        if not ids:
            return
        with self._database.write() as connection:
            query = sa.select(alerts.c.id).where(alerts.c.id.in_(ids)).with_for_update(skip_locked=True)
            free = set(connection.scalars(query))
            self._set(connection, free, again_s)
        for alert_id in set(ids) - free:  # One row a transaction cannot deadlock with those who end episodes.
            with self._database.write() as connection:
                self._set(connection, [alert_id], again_s)

    def _set(self, connection: sa.Connection, ids: Collection[int], due_s: float | None) -> None:
        connection.execute(alerts.update().where(alerts.c.id.in_(ids)).values({self._due_s: due_s}))


class _StayPut(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        """A redirected POST would become a GET, and pass for delivered."""


def post_alerts(outbox: Outbox, sites: Sites, stop: threading.Event) -> None:
    """POST each alert until it is accepted. With no URL they are dropped, lest a later one get them all."""
    pause_s = 0.5
    while not stop.is_set():
        try:
            url = sites.config.alerts.webhook
            found = outbox.lease(time.time(), 1 if url else 500)
            if failure := url and found and post(url, _with_text(found[0])):
                pause_s = min(pause_s * 2, 300)
                log.warning("the webhook failed (%s); trying again in %g s", failure, pause_s)
                outbox.settle([found[0].id], time.time())
                stop.wait(pause_s)
            elif found:
                outbox.settle([alert.id for alert in found])
                pause_s = 0.5
                stop.wait(0 if url else 0.5)
            else:
                stop.wait(0.5)
        except SQLAlchemyError as error:
            log.debug("alerts wait for the database: %s", cause_of(error))
            stop.wait(1)


def _with_text(alert: Alert) -> dict[str, Any]:
    """Chat services show `text`."""
    return msgspec.structs.asdict(alert) | {"text": f"{alert.site}: {alert.message}"}


def post(url: str, content: dict[str, Any]) -> str | None:
    """Try once. Gives what went wrong, without the URL, which often holds a secret."""
    body = msgspec.json.encode(content)
    headers = {"Content-Type": "application/json", "User-Agent": "noisepost"}
    try:
        urllib.request.build_opener(_StayPut).open(
            urllib.request.Request(url, body, headers), None, _TIMEOUT_S
        ).close()
    except OSError as error:
        return str(error)
    except (http.client.HTTPException, ValueError) as error:
        return type(error).__name__
    return None
