"""The ingest loop. One thread reads, commits and does the chores, so that none of them waits for the GIL."""

import logging
import secrets
import threading
import time

from sqlalchemy.exc import SQLAlchemyError

from noisepost.errors import InputError
from noisepost.mqtt import BrokerError
from noisepost.reports.messages import topic
from noisepost_server.chores import Chores
from noisepost_server.config import Config, Sites
from noisepost_server.ingest.inbox import Inbox
from noisepost_server.ingest.link import Link, subscriptions
from noisepost_server.ingest.sessions import BEAT_S, Sessions, group_of
from noisepost_server.ingest.voice import Voice
from noisepost_server.store.database import Database, cause_of

log = logging.getLogger(__name__)
_LULL_S = 0.01
_BATCH_S = 0.2
_LONGEST_BATCH_S = 2.0
_TICK_S = 0.5


class Worker:
    """Takes messages from the broker into the database until `stop` is set."""

    def __init__(self, config: Config, database: Database, sites: Sites) -> None:
        self._mqtt = config.mqtt
        shared = not database.is_sqlite if config.share is None else config.share
        self._group = group_of(database) if shared else None
        self._client_id = group_of(database) + (f"-{secrets.token_hex(4)}" if shared else "")
        self._sessions = Sessions(database, config.mqtt, self._client_id, self._connect)
        self._voice, self._chores = Voice(config, database, sites), Chores(config, database, sites)
        self._link: Link | None = None
        self._connect_at_s = self._beat_at_s = self._tick_at_s = self._chores_at_s = self._pause_s = 0.0
        self._broker_problem: str | None = "not yet subscribed"
        self._database_problem: str | None = None
        self.inbox = Inbox(database)
        self.stop = threading.Event()

    @property
    def problem(self) -> str | None:
        """Why reports are not being stored; None if they are."""
        return self._database_problem or self._broker_problem

    def run(self) -> None:
        """The loop."""
        try:
            while not self.stop.is_set():
                self._guarded_turn()
            self._finish()
        except SQLAlchemyError as error:
            log.warning("the last messages stay with the broker: %s", cause_of(error))
        finally:
            self._broker_problem = "stopped"
            if self._link:
                self._link.close()

    def _guarded_turn(self) -> None:
        try:
            self._turn()
        except SQLAlchemyError as error:
            problem = f"the database fails ({cause_of(error)}); reports wait at the broker and the terminals"
            if problem != self._database_problem:
                log.error("%s", problem)
            self._database_problem, self._beat_at_s = problem, 0.0
            self.stop.wait(0.5)
        except (BrokerError, InputError) as error:
            if str(error) != self._broker_problem:
                log.warning("%s", error)
            if not (self._link and self._link.open):
                self._broker_problem = str(error)

    def _turn(self) -> None:
        self._listen()
        now_s = time.monotonic()
        if self.inbox and self._batch_is_ripe(now_s):
            self._commit()
        if not self.inbox:
            self._between_batches(now_s)
        self._keep_connected(now_s)

    def _listen(self) -> None:
        links = [link for link in (self._link, self._sessions.adopted) if link and link.open]
        wait_s = _LULL_S if self.inbox else min(max(self._chores_at_s - time.monotonic(), 0.0), 0.1)
        if not links:
            self.stop.wait(wait_s)
        elif not self.inbox.full:
            for link in links:
                link.turn(wait_s if len(links) == 1 else min(wait_s, 0.001))

    def _batch_is_ripe(self, now_s: float) -> bool:
        """While acks queue up, the batch stays open: the broker's window fills, and the acks get through."""
        inbox, behind = self.inbox, self._link is not None and self._link.backlog > 0
        longest_s = _LONGEST_BATCH_S if behind else _BATCH_S
        lull = not behind and now_s - inbox.last_s >= _LULL_S
        return lull or inbox.full or now_s - inbox.first_s >= longest_s

    def _commit(self) -> None:
        outcome = self.inbox.commit()
        if self._link:
            self._voice.announce(self._link, outcome)
            self._link.send()

    def _between_batches(self, now_s: float) -> None:
        if now_s >= self._beat_at_s:
            self._beat_at_s = now_s + BEAT_S
            self._sessions.beat(time.time(), connected=not self._broker_problem)
            if self._database_problem:
                log.info("the database works again")
                self._database_problem, self._chores.listening_since_s = None, time.time()
        if now_s >= self._tick_at_s:
            self._tick_at_s = now_s + _TICK_S
            self.inbox.commit_live()
            if self._link:
                self._voice.send_alerts(self._link)
        if now_s >= self._chores_at_s:
            self._do_chores()

    def _do_chores(self) -> None:
        """While messages are coming, chores get a quarter of the time at most."""
        if self._broker_problem:
            self._chores.listening_since_s = time.time()
        began_s = time.monotonic()
        while (more := self._chores.step()) and time.monotonic() - began_s < _BATCH_S / 4:
            pass
        now_s = time.monotonic()
        busy = self._link is not None and began_s - self._link.heard_s < _BATCH_S
        self._chores_at_s = now_s + max(3 * (now_s - began_s) * busy, 0.0 if more else 0.1)

    def _connect(self, client_id: str) -> Link:
        return Link(self._mqtt, client_id, self.inbox.receive)

    def _keep_connected(self, now_s: float) -> None:
        link = self._link
        if link and not link.open:
            self._link, self._broker_problem = None, f"lost the connection to {self._mqtt.address}"
            link.close()
            log.warning("%s; connecting again", self._broker_problem)
        elif link and link.denial and link.denial != self._broker_problem:
            self._broker_problem = link.denial
            log.error("%s", link.denial)
        elif link and link.settled and self._broker_problem and not link.denial:
            self._voice.greet(link)
            self._broker_problem, self._pause_s, self._chores.listening_since_s = None, 0.0, time.time()
            log.info("subscribed at %s", self._mqtt.address)
        elif not link and now_s >= self._connect_at_s:
            self._pause_s = min(self._pause_s * 2 + 0.1, 3.0)
            self._connect_at_s = now_s + self._pause_s
            self._link = self._subscribed(self._connect(self._client_id))

    def _subscribed(self, link: Link) -> Link:
        link.subscribe(subscriptions(self._group, live=self._mqtt.live))
        if self._group:  # A shared subscription brings no retained messages.
            link.subscribe([(topic("+", "report"), 1)])
            link.unsubscribe([topic("+", "report")])
        return link

    def _finish(self) -> None:
        if self.inbox:
            self._commit()
        deadline_s = time.monotonic() + 2
        while (link := self._link) and link.open and not link.drained and time.monotonic() < deadline_s:
            link.turn(0.05)
        self._voice.settle()
        self._sessions.leave()
