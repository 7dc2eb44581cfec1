"""One connection to the broker, driven by the thread that owns it."""

import contextlib
import logging
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from noisepost import mqtt
from noisepost.reports.messages import Kind, topic

log = logging.getLogger(__name__)
WINDOW = 2000
"""Messages that the broker may send before any is acknowledged."""
SESSION_S = 7 * 86400
_IN_FLIGHT = 20
_SHARED: dict[Kind, int] = {"report": 1, "backfill": 1, "event": 1, "live": 0}


def subscriptions(group: str | None, *, live: bool = True) -> list[tuple[str, int]]:
    """Filters with their QoS. Every worker takes every status, so that none is seen out of order."""
    prefix = f"$share/{group}/" if group else ""
    shared = [(prefix + topic("+", kind), qos) for kind, qos in _SHARED.items() if live or kind != "live"]
    return [*shared, (topic("+", "status"), 1)]


class Link:
    """A lasting session. A message stays with the broker until `acknowledge`."""

    def __init__(
        self, config: mqtt.MqttConfig, client_id: str, receive: Callable[["Link", MQTTMessage], None]
    ) -> None:
        self.client_id = client_id
        self.open = True
        self.heard_s = time.monotonic()
        self.denial: str | None = None
        self._receive = receive
        self._asked: set[int | None] = set()
        self._waiting: OrderedDict[Hashable, tuple[str, bytes, bool, Callable[[], None] | None]] = (
            OrderedDict()
        )
        self._flying: dict[int, tuple[str, Callable[[], None] | None]] = {}
        self._denied: set[str] = set()
        session = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        session.SessionExpiryInterval, session.ReceiveMaximum = SESSION_S, WINDOW
        connection = mqtt.connect(config, client_id, self._prepare, session=session, timeout_s=5)
        self._client = connection.client
        self._most_flying = min(_IN_FLIGHT, getattr(connection.properties, "ReceiveMaximum", _IN_FLIGHT))

    @property
    def settled(self) -> bool:
        """Whether the broker has answered every subscription."""
        return self.open and not self._asked

    @property
    def backlog(self) -> int:
        """Messages that wait to be published."""
        return len(self._waiting)

    @property
    def drained(self) -> bool:
        """Whether the broker has taken all that was published."""
        return not (self._waiting or self._flying)

    def subscribe(self, filters: list[tuple[str, int]]) -> None:
        """Ask for these filters."""
        self._asked.add(self._client.subscribe(filters)[1])

    def unsubscribe(self, filters: list[str]) -> None:
        """Give these filters up."""
        self._asked.add(self._client.unsubscribe(filters)[1])

    def publish(
        self,
        key: Hashable,
        name: str,
        payload: bytes,
        *,
        retain: bool,
        done: Callable[[], None] | None = None,
    ) -> None:
        """Queue a message in place of any that still waits under `key`. `done` is called on success."""
        self._waiting.pop(key, None)
        self._waiting[key] = (name, payload, retain, done)

    def acknowledge(self, mid: int) -> None:
        """Let the broker forget a message."""
        if self.open:
            self._client.ack(mid, 1)

    def send(self) -> None:
        """Publish as much of what waits as the broker allows."""
        while self._waiting and len(self._flying) < self._most_flying:
            name, payload, retain, done = self._waiting.popitem(last=False)[1]
            self._flying[self._client.publish(name, payload, 1, retain).mid] = (name, done)

    def turn(self, timeout_s: float) -> None:
        """Send, and take what has come."""
        self.send()
        try:
            self.open = self.open and not self._client.loop(timeout_s)
        except Exception:  # paho raises all sorts at a broken packet.
            log.exception("the broker sent something unreadable")
            self.open = False

    def close(self) -> None:
        """Leave. The session stays."""
        self.open = False
        with contextlib.suppress(OSError):
            self._client.disconnect()
        mqtt.hang_up(self._client)

    def _prepare(self, client: Client) -> None:
        client.manual_ack_set(True)
        client.on_message, client.on_publish = self._on_message, self._on_publish
        client.on_subscribe = client.on_unsubscribe = self._on_answer

    def _on_message(self, _client: Client, _user: Any, message: MQTTMessage) -> None:
        self.heard_s = time.monotonic()
        self._receive(self, message)

    def _on_answer(
        self, _client: Client, _user: Any, mid: int, reasons: list[ReasonCode], _more: Any
    ) -> None:
        self.heard_s = time.monotonic()
        self._asked.discard(mid)
        for reason in reasons:
            if reason.is_failure:
                self.denial = f"the broker refused a subscription ({reason}); let this user read noisepost/#"

    def _on_publish(self, _client: Client, _user: Any, mid: int, reason: ReasonCode, _more: Any) -> None:
        name, done = self._flying.pop(mid, ("", None))
        if not reason.is_failure:
            if done:
                done()
        elif (kind := name.rpartition("/")[2]) not in self._denied:
            self._denied.add(kind)
            log.warning("the broker refused %s (%s); let this user write noisepost/+/%s", name, reason, kind)
