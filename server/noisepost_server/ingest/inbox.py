"""The messages that have come and are not yet committed."""

import logging
import time
from collections import Counter
from typing import NamedTuple

from paho.mqtt.client import MQTTMessage
from sqlalchemy.exc import DataError, SQLAlchemyError

from noisepost.reports.messages import Live
from noisepost_server.ingest.link import WINDOW, Listener
from noisepost_server.store import writer
from noisepost_server.store.database import Database, cause_of
from noisepost_server.store.intake import Item, Notice, Received, Refusal, examine, refusal

log = logging.getLogger(__name__)
_MOST_BYTES = 2**27
_BATCH = 200
"""Few enough that the broker's socket does not overflow while they are checked and stored."""
_FLOOD = 500
_LULL_S = 0.01
_WARN_EVERY_S = 10.0


class _Waiting(NamedTuple):
    link: Listener
    message: MQTTMessage
    wanted: bool


class Inbox:
    """Commit, then acknowledge. If the database fails, the messages stay here and at the broker."""

    def __init__(self, database: Database, observer: writer.Observer) -> None:
        self._database, self._observer = database, observer
        self._waiting: list[_Waiting] = []
        self._live: dict[str, tuple[float, Live]] = {}
        self._bytes = 0
        self.flooded = False
        """So many messages have waited that the broker may have held some back."""
        self._warned_s = -_WARN_EVERY_S
        self._first_s = self.last_s = 0.0
        """When the last message to commit came, on the monotonic clock."""
        self.counts = Counter({"stored": 0, "repeated": 0, "quarantined": 0})

    def __bool__(self) -> bool:
        return bool(self._waiting)

    @property
    def full(self) -> bool:
        """Whether reading must wait for a commit."""
        return len(self._waiting) >= WINDOW or self._bytes > _MOST_BYTES

    def is_ripe(self, longest_s: float) -> bool:
        """Whether to commit now: at a lull, or when the first message has waited this long."""
        now_s = time.monotonic()
        return bool(self) and (
            self.full or now_s - self.last_s >= _LULL_S or now_s - self._first_s >= longest_s
        )

    def receive(self, link: Listener, message: MQTTMessage) -> None:
        """Only keep the message: the checks wait for the commit, so that a burst is read at full speed."""
        live = _topic_of(message).endswith("/live")
        if live and isinstance(item := _examined(message), Notice) and isinstance(item.message, Live):
            self._live[item.terminal] = (time.time(), item.message)
            self._keep(link, message, wanted=False)
        else:
            cleared = not message.payload and _topic_of(message).endswith("/status")
            self._keep(link, message, wanted=not cleared)

    def salvage(self, link: Listener, message: MQTTMessage) -> None:
        """As `receive`, from a stopped worker's session. Its statuses are old, and are dropped."""
        self._keep(link, message, wanted=not _topic_of(message).endswith(("/status", "/live")))

    def _keep(self, link: Listener, message: MQTTMessage, *, wanted: bool) -> None:
        if wanted or message.qos:
            self.last_s = time.monotonic()
            if not self:
                self._first_s = self.last_s
            self._waiting.append(_Waiting(link, message, wanted))
            self._bytes += len(message.payload)
            if len(self._waiting) > _FLOOD and link.speaks_5:
                self.flooded = True

    def commit(self) -> writer.Outcome:
        """Check and store the oldest batch, and acknowledge it to the broker."""
        batch = self._waiting[:_BATCH]
        outcome = self._store([_examined(message) for _, message, wanted in batch if wanted])
        del self._waiting[:_BATCH]
        for link, message, _ in batch:
            self._bytes -= len(message.payload)
            if message.qos:
                link.acknowledge(message.mid)
        self.counts.update(
            stored=len(outcome.stored), repeated=outcome.repeats, quarantined=len(outcome.refused)
        )
        if outcome.refused and time.monotonic() - self._warned_s > _WARN_EVERY_S:
            self._warned_s, first = time.monotonic(), outcome.refused[0]
            log.warning(
                "set aside a message on %s (%s); see `noisepost-server quarantine`", first.topic, first.reason
            )
        return outcome

    def commit_live(self) -> None:
        """Store the live levels, which no one acknowledges."""
        if self._live:
            writer.store_live(self._database, self._live)
            self._live = {}

    def _store(self, items: list[Item]) -> writer.Outcome:
        """A message that breaks the commit by its contents is found by halving, and set aside."""
        try:
            return writer.commit(self._database, items, time.time(), self._observer)
        except Exception as error:
            if not items or (isinstance(error, SQLAlchemyError) and not isinstance(error, DataError)):
                raise
            if len(items) == 1:
                log.exception("a message could not be stored")
                return writer.commit(
                    self._database, [_unstorable(items[0], error)], time.time(), self._observer
                )
        first, second = self._store(items[: len(items) // 2]), self._store(items[len(items) // 2 :])
        return writer.Outcome(
            first.stored + second.stored,
            first.newest + second.newest,
            first.repeats + second.repeats,
            first.refused + second.refused,
            first.acks | second.acks,
        )


def _topic_of(message: MQTTMessage) -> str:
    try:
        return message.topic
    except UnicodeDecodeError:
        return ""


def _examined(message: MQTTMessage) -> Item:
    """Never raises, since one message would then stop all that follow."""
    topic, payload = _topic_of(message), bytes(message.payload)
    try:
        return examine(topic, payload)
    except Exception as error:
        return refusal(topic, payload, f"malformed: {error!r}")


def _unstorable(item: Item, error: Exception) -> Refusal:
    """Without its identity, so that the terminal keeps the report for a later release."""
    topic = f"noisepost/{item.terminal}" if isinstance(item, Notice) else item.topic
    payload = item.payload if isinstance(item, Received) else repr(item).encode()
    return refusal(topic, payload, f"not storable: {cause_of(error)}")
