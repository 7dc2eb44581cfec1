"""The thread that carries commands. It has a connection of its own, and only while some are queued."""

import logging
import secrets
import threading
import time
from collections import deque

from sqlalchemy.exc import SQLAlchemyError

from noisepost.errors import InputError
from noisepost.mqtt import BrokerError
from noisepost.reports.messages import topic
from noisepost.terminal.delivery.link import Link, Parcel
from noisepost_server.config import Config
from noisepost_server.fleet import exchange
from noisepost_server.store.database import Database, cause_of

log = logging.getLogger(__name__)

_TICK_S = 0.5
_REST = 5
"""After a reply, the next look at the queue waits this many times the last one's cost."""
_LINGER_S = 30.0
_UNDONE_S = 10.0


class Courier:
    """Each worker hears every reply, and the database decides which of them acts on it."""

    def __init__(self, config: Config, database: Database) -> None:
        self._config, self._database = config, database
        self._link: Link | None = None
        self._letters: deque[exchange.Letter] = deque()
        self._needed_s = self._linked_s = self._rested_s = self._tick_at_s = self._undone_at_s = 0.0
        self._complaint = ""

    def run(self, stop: threading.Event) -> None:
        """Until `stop`."""
        while not stop.is_set():
            try:
                self._turn(stop)
            except (BrokerError, InputError, SQLAlchemyError) as error:
                self._complain(cause_of(error))
                self._hang_up()
                stop.wait(1.0)
            except Exception:  # Nothing may end this thread.
                log.exception("commands could not be carried")
                self._hang_up()
                stop.wait(10.0)
        self._hang_up()

    def _turn(self, stop: threading.Event) -> None:
        if (began_s := time.monotonic()) >= self._tick_at_s:
            self._tick(began_s)
            self._rested_s = time.monotonic() + _REST * (time.monotonic() - began_s)
        if not (link := self._link):
            stop.wait(_TICK_S)
            return
        while self._letters and link.room > 0:
            letter = self._letters.popleft()
            link.send(Parcel(topic(letter.terminal, "command"), letter.payload))
        parcels, messages = link.poll(self._tick_at_s - time.monotonic())
        if link.unreadable or any(parcel.refusal for parcel in parcels):
            self._complain("the broker denies them; let this user read and write noisepost/#")
        for message in messages:
            terminal = message.topic.split("/")[1]
            if answer := exchange.take_reply(self._database, terminal, bytes(message.payload), time.time()):
                self._letters.append(answer)
            self._complaint, self._tick_at_s = "", self._rested_s

    def _tick(self, now_s: float) -> None:
        self._tick_at_s = now_s + _TICK_S
        if now_s >= self._undone_at_s:
            self._undone_at_s = now_s + _UNDONE_S
            exchange.note_undone(self._database, time.time())
        if exchange.anything_queued(self._database):
            self._needed_s = now_s
            if not self._letters:
                connected_s = now_s - self._linked_s if self._link else None
                self._letters += exchange.due(self._database, time.time(), connected_s=connected_s)
            if not self._link and self._config.broker:
                self._link = Link(self._config.mqtt, f"noisepost-commands-{secrets.token_hex(4)}", None, 5.0)
                self._link.subscribe(topic("+", "reply"))
                self._tick_at_s = self._linked_s = time.monotonic()
        elif now_s > self._needed_s + _LINGER_S:
            self._hang_up()

    def _hang_up(self) -> None:
        link, self._link = self._link, None
        self._letters.clear()
        if link:
            link.close(cleanly=True)

    def _complain(self, cause: str) -> None:
        if cause != self._complaint:
            log.warning("commands wait: %s", cause)
        self._complaint = cause
