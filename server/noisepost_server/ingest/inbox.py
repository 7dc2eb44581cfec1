"""The messages that have come and are not yet committed."""

import logging
import time
from collections import Counter

from paho.mqtt.client import MQTTMessage
from sqlalchemy.exc import DataError, SQLAlchemyError

from noisepost.reports.messages import Live
from noisepost_server.ingest.intake import Item, Notice, Received, Refusal, examine, refusal
from noisepost_server.ingest.link import WINDOW, Listener
from noisepost_server.store import writer
from noisepost_server.store.database import Database, cause_of

log = logging.getLogger(__name__)
_MOST_BYTES = 2**25
_LULL_S = 0.01
_WARN_EVERY_S = 10.0


class Inbox:
    """Commit, then acknowledge. If the database fails, the messages stay here and at the broker."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._items: list[Item] = []
        self._owed: list[tuple[Listener, int]] = []
        self._live: dict[str, tuple[float, Live]] = {}
        self._bytes = 0
        self._warned_s = -_WARN_EVERY_S
        self._first_s = self.last_s = 0.0
        """When the last message to commit came, on the monotonic clock."""
        self.counts = Counter({"stored": 0, "repeated": 0, "quarantined": 0})

    def __bool__(self) -> bool:
        return bool(self._items or self._owed)

    @property
    def full(self) -> bool:
        """Whether reading must wait for a commit."""
        return len(self._items) >= WINDOW // 2 or self._bytes > _MOST_BYTES

    def is_ripe(self, longest_s: float) -> bool:
        """Whether to commit now: at a lull, or when the first message has waited this long."""
        now_s = time.monotonic()
        return bool(self) and (
            self.full or now_s - self.last_s >= _LULL_S or now_s - self._first_s >= longest_s
        )

    def receive(self, link: Listener, message: MQTTMessage) -> None:
        """Check a message and keep it. Never raises, since that would end the connection."""
        if not self:
            self._first_s = time.monotonic()
        if message.qos:
            self._owed.append((link, message.mid))
        topic, payload = "", bytes(message.payload)
        try:
            topic = message.topic
            if not payload and topic.endswith("/status"):  # Someone clears a retained status.
                return
            item = examine(topic, payload)
        except Exception as error:
            item = refusal(topic, payload, f"malformed: {error!r}")
        if isinstance(item, Notice) and isinstance(item.message, Live):
            self._live[item.terminal] = (time.time(), item.message)
        else:
            self._items.append(item)
            self.last_s = time.monotonic()
            self._bytes += len(item.excerpt if isinstance(item, Refusal) else payload)

    def salvage(self, link: Listener, message: MQTTMessage) -> None:
        """As `receive`, from a stopped worker's session. Its statuses are old, and are dropped."""
        if not message.topic.endswith(("/status", "/live")):
            self.receive(link, message)
        elif message.qos:
            self._owed.append((link, message.mid))

    def commit(self) -> writer.Outcome:
        """Store what waits, and acknowledge it to the broker."""
        outcome = self._store(self._items)
        for link, mid in self._owed:
            link.acknowledge(mid)
        self._items, self._owed, self._bytes = [], [], 0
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
            return writer.commit(self._database, items, time.time())
        except Exception as error:
            if not items or (isinstance(error, SQLAlchemyError) and not isinstance(error, DataError)):
                raise
            if len(items) == 1:
                log.exception("a message could not be stored")
                return writer.commit(self._database, [_unstorable(items[0], error)], time.time())
        first, second = self._store(items[: len(items) // 2]), self._store(items[len(items) // 2 :])
        return writer.Outcome(
            first.stored + second.stored,
            first.newest + second.newest,
            first.repeats + second.repeats,
            first.refused + second.refused,
            first.acks | second.acks,
        )


def _unstorable(item: Item, error: Exception) -> Refusal:
    """Without its identity, so that the terminal keeps the report for a later release."""
    topic = f"noisepost/{item.terminal}" if isinstance(item, Notice) else item.topic
    payload = item.payload if isinstance(item, Received) else repr(item).encode()
    return refusal(topic, payload, f"not storable: {cause_of(error)}")
