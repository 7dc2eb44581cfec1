"""The broker goes on dealing reports to the session of a worker that has died. A survivor collects them."""

import logging
import time

import sqlalchemy as sa

from noisepost import mqtt
from noisepost_server.ingest.link import Listener, Receive, Speaker, subscriptions
from noisepost_server.store.bulk import put
from noisepost_server.store.database import Database
from noisepost_server.store.schema import sessions

log = logging.getLogger(__name__)
BEAT_S = 2.0
DEAD_S = 10.0
_QUIET_S = 2.0


class Sessions:
    """Says in the database that this worker lives, and empties and ends the sessions of those that do not."""

    def __init__(self, database: Database, config: mqtt.MqttConfig, own_id: str, receive: Receive) -> None:
        self._database, self._config, self._own_id, self._receive = database, config, own_id, receive
        self.adopted: Listener | None = None

    def beat(self, now_s: float, *, connected: bool, idle: bool) -> None:
        """Call every `BEAT_S`. `idle` says that no message waits for its commit."""
        link = self.adopted
        self._mark([self._own_id, *([link.client_id] if link else [])], now_s)
        if link and not link.open:
            self.adopted = None
            link.close()
        elif link and idle and link.settled and time.monotonic() - link.heard_s > _QUIET_S:
            self.adopted = None
            self._end(link)
        elif not link and connected and (client_id := self._claim(now_s)):
            log.info("collecting what the broker holds for the stopped worker %s", client_id)
            self.adopted = Listener(self._config, client_id, self._receive)
            filters = subscriptions(None) + subscriptions(group_of(self._database))
            self.adopted.unsubscribe([name for name, _ in dict.fromkeys(filters)])

    def enrol(self, now_s: float) -> None:
        """Call before the session is opened, so that it is found however soon this worker dies."""
        self._mark([self._own_id], now_s)

    def leave(self) -> None:
        """Let another worker take over at once."""
        if self.adopted:
            self.adopted.close()
        self._mark([self._own_id], 0.0)

    def _mark(self, client_ids: list[str], seen_s: float) -> None:
        with self._database.write() as connection:
            put(connection, sessions, [{"client_id": name, "seen_s": seen_s} for name in sorted(client_ids)])

    def _claim(self, now_s: float) -> str | None:
        dead = sessions.c.seen_s < now_s - DEAD_S
        with self._database.read() as connection:
            client_id: str | None = connection.scalar(sa.select(sessions.c.client_id).where(dead).limit(1))
        if client_id is None:
            return None
        with self._database.write() as connection:
            claim = sessions.update().where(dead, sessions.c.client_id == client_id).values(seen_s=now_s)
            return client_id if connection.execute(claim).rowcount else None

    def _end(self, link: Listener) -> None:
        link.close()
        Speaker(self._config, link.client_id).close()  # A clean start wipes the session.
        with self._database.write() as connection:
            connection.execute(sessions.delete().where(sessions.c.client_id == link.client_id))


def group_of(database: Database) -> str:
    """Workers share reports only with those on the same database."""
    return f"noisepost-{database.id}"
