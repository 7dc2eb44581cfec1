"""The ingest loop. One thread reads, commits and does maintenance, so that none of them waits for the GIL."""

import logging
import secrets
import threading
import time
from collections.abc import Iterable, Mapping
from typing import NamedTuple, Protocol

from sqlalchemy.exc import SQLAlchemyError

from noisepost.errors import InputError
from noisepost.mqtt import BrokerError
from noisepost.reports.messages import topic
from noisepost_server.alerts.faults import Faults
from noisepost_server.config import Config, Sites
from noisepost_server.ingest.inbox import Inbox
from noisepost_server.ingest.link import Listener, Speaker, subscriptions
from noisepost_server.ingest.publisher import Publisher
from noisepost_server.ingest.sessions import BEAT_S, Sessions, group_of
from noisepost_server.store.database import Database, cause_of
from noisepost_server.store.intake import Received

log = logging.getLogger(__name__)
_BATCH_S = 0.2
_TICK_S = 0.25
_STEADY_S = 5.0
_STARVED_S = 1.0
_CALM_S = 1.0


class Maintenance(Protocol):
    """The work that is done between batches."""

    listening_since_s: float | None

    @property
    def is_urgent(self) -> bool:
        """Whether an alert may be waiting on it."""

    def see(self, stored: Iterable[Received]) -> None:
        """Note reports that were just committed."""

    def step(self) -> bool:
        """Do a little of it, and say whether there is more."""


class _Links(NamedTuple):
    listener: Listener
    speaker: Speaker


class Worker:
    """Takes messages from the broker into the database until `stop` is set."""

    def __init__(self, config: Config, database: Database, sites: Sites, maintenance: Maintenance) -> None:
        self._mqtt = config.mqtt
        shared = not database.is_sqlite if config.share is None else config.share
        self._group = group_of(database) if shared else None
        self._client_id = group_of(database) + (f"-{secrets.token_hex(4)}" if shared else "")
        self.inbox = Inbox(database, Faults(sites))
        self._sessions = Sessions(database, config.mqtt, self._client_id, self.inbox.salvage)
        self._publisher, self._maintenance = Publisher(config, database, sites), maintenance
        self._links: _Links | None = None
        self._caught_up = True
        self._connect_at_s = self._beat_at_s = self._tick_at_s = self._maintenance_at_s = self._pause_s = 0.0
        self._give_way_until_s = 0.0
        self._broker_problem: str | None = "not yet subscribed"
        self._database_problem: str | None = None
        self.stop = threading.Event()

    @property
    def problem(self) -> str | None:
        """Why reports are not being stored; None if they are."""
        return self._database_problem or self._broker_problem

    @property
    def counts(self) -> Mapping[str, int]:
        """Messages since it started, by their outcome."""
        return self.inbox.counts

    def run(self) -> None:
        """The loop."""
        try:
            while not self.stop.is_set():
                self._guarded_turn()
            self._finish()
        except SQLAlchemyError as error:
            log.warning("the last messages stay with the broker: %s", cause_of(error))
        finally:
            self._hang_up("stopped")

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
            if not self._links:
                self._broker_problem = str(error)

    def _turn(self) -> None:
        self._listen()
        self._keep_connected()
        if self.inbox.is_ripe(_BATCH_S):
            self._commit()
        elif self.inbox:
            return
        self._between_batches(time.monotonic())

    def _listen(self) -> None:
        wait_s = min(max(self._maintenance_due_s() - time.monotonic(), 0.0), 0.1)
        if self.inbox:
            wait_s = 0.0 if self.inbox.is_ripe(_BATCH_S) else 0.005
        if not self._links:
            self.stop.wait(wait_s)
            return
        (listener, speaker), adopted = self._links, self._sessions.adopted
        if not self.inbox.full:
            if adopted:
                adopted.turn(0)
            if not listener.turn(min(wait_s, 0.001) if speaker.busy or adopted else wait_s):
                return  # Reading comes first: the broker drops reports that wait, and acks only merge.
            self._caught_up = True
        speaker.turn(0)

    def _commit(self) -> None:
        outcome = self.inbox.commit()
        self._maintenance.see(outcome.stored)
        if self._links:
            self._publisher.announce(self._links.speaker, outcome)
            self._links.speaker.turn(0)

    def _between_batches(self, now_s: float) -> None:
        self._publisher.settle()
        if now_s >= self._beat_at_s:
            self._beat_at_s = now_s + BEAT_S
            self._sessions.beat(time.time(), connected=not self._broker_problem, idle=not self.inbox)
            if self._database_problem:
                log.info("the database works again")
                self._hang_up("connecting again")  # The broker then repeats what it dropped meanwhile.
                self._database_problem = None
        if now_s >= self._tick_at_s:
            self._tick_at_s = now_s + _TICK_S
            self.inbox.commit_live()
            if self._links:
                self._publisher.send_alerts(self._links.speaker)
        behind = self.inbox or (self._links and not self._caught_up)
        if now_s >= self._maintenance_due_s() + (_STARVED_S if behind else 0):
            self._caught_up = False  # Behind a backlog, it waits.
            self._do_maintenance()

    def _maintenance_due_s(self) -> float:
        """It gives way only for as long as messages come or go."""
        is_sending = self._links is not None and self._links.speaker.busy
        quiet_s = self._give_way_until_s if is_sending else self.inbox.last_s + _BATCH_S
        return max(self._maintenance_at_s, min(self._give_way_until_s, quiet_s))

    def _do_maintenance(self) -> None:
        """While messages come or go, maintenance gets a quarter of the time, or half if it is urgent."""
        if self._broker_problem:
            self._maintenance.listening_since_s = time.time()
        began_s = time.monotonic()
        while (more := self._maintenance.step()) and time.monotonic() - began_s < _BATCH_S / 4:
            pass
        now_s = time.monotonic()
        self._give_way_until_s = now_s + (1 if self._maintenance.is_urgent else 3) * (now_s - began_s)
        self._maintenance_at_s = now_s + (0.0 if more else 0.1)

    def _keep_connected(self) -> None:
        if not self._links:
            if time.monotonic() >= self._connect_at_s:
                self._connect()
            return
        listener, speaker = self._links
        if not (listener.open and speaker.open):
            self._hang_up(f"lost the connection to {self._mqtt.address}")
            if time.monotonic() > self._connect_at_s + _STEADY_S:
                self._pause_s = 0.0
            hint = "; if another server runs on this database, give each --share" if self._pause_s > 1 else ""
            log.warning("%s; connecting again%s", self._broker_problem, hint)
        elif listener.denial:
            self._hang_up(self._broker_problem)
            raise BrokerError(listener.denial)
        elif listener.settled and self._broker_problem:
            self._publisher.greet(speaker)
            self._broker_problem, self._maintenance.listening_since_s = None, time.time()
            log.info("subscribed at %s", self._mqtt.address)
        elif self.inbox.flooded and self._is_calm(speaker):
            self.inbox.flooded = False
            self._hang_up(self._broker_problem)  # What the broker held back comes on the next connection.
            self._pause_s = self._connect_at_s = 0.0

    def _is_calm(self, speaker: Speaker) -> bool:
        return not (self.inbox or speaker.busy) and time.monotonic() - self.inbox.last_s > _CALM_S

    def _connect(self) -> None:
        self._pause_s = min(self._pause_s * 2 + 0.1, 3.0)
        self._connect_at_s = time.monotonic() + self._pause_s
        self._sessions.enrol(time.time())
        speaker = Speaker(self._mqtt, f"{self._client_id}-out")
        try:
            listener = Listener(self._mqtt, self._client_id, self.inbox.receive)
        except BrokerError:
            speaker.close()
            raise
        renewal = self._broker_problem is None
        listener.subscribe(subscriptions(self._group, live=self._mqtt.live), renewal=renewal)
        if self._group and not renewal:  # A shared subscription brings no retained messages.
            listener.subscribe([(topic("+", "report"), 1)])
            listener.unsubscribe([topic("+", "report")])
        self._links = _Links(listener, speaker)

    def _hang_up(self, problem: str | None) -> None:
        for link in self._links or ():
            link.close()
        self._links, self._broker_problem = None, problem

    def _finish(self) -> None:
        while self.inbox:
            self._commit()
        deadline_s = time.monotonic() + 2
        while self._links and self._links.speaker.busy and time.monotonic() < deadline_s:
            self._links.speaker.turn(0.05)
        self._publisher.settle()
        self._sessions.leave()
