"""The connections to the broker, driven by the thread that owns them.

Listening and speaking have one each: on one, the broker's answers would wait behind a backlog of reports.
"""

import contextlib
import logging
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from noisepost import mqtt
from noisepost.reports.messages import Kind, topic

log = logging.getLogger(__name__)
WINDOW = 20_000
"""Messages that the broker may send before any is acknowledged: a burst waits here, not in its short queue.
They must be read promptly. A default Mosquitto holds back, until the next connection, whatever
exceeds 1000 packets on a slow socket."""
SESSION_S = 7 * 86400
TIMEOUT_S = 5.0
_IN_FLIGHT = 20
_READING_S = 0.1
_ASK_AGAIN_S = 2.0
_SHARED: dict[Kind, int] = {"report": 1, "backfill": 1, "event": 1, "live": 0}
Receive = Callable[["Listener", MQTTMessage], None]


def subscriptions(group: str | None, *, live: bool = True) -> list[tuple[str, int]]:
    """Filters with their QoS. Every worker takes every status, so that none is seen out of order."""
    prefix = f"$share/{group}/" if group else ""
    shared = [(prefix + topic("+", kind), qos) for kind, qos in _SHARED.items() if live or kind != "live"]
    return [*shared, (topic("+", "status"), 1)]


class _Link:
    _client: Client
    open = True

    def close(self) -> None:
        """Leave. A lasting session stays."""
        self.open = False
        with contextlib.suppress(OSError):
            self._client.disconnect()
        mqtt.hang_up(self._client)

    def _drive(self, step: Callable[..., int], *arguments: float) -> None:
        try:
            self.open = self.open and not step(*arguments)
        except Exception:  # paho raises all sorts at a broken packet.
            log.exception("the broker sent something unreadable")
            self.open = False


class Listener(_Link):
    """A lasting session. A message stays with the broker until `acknowledge`."""

    def __init__(self, config: mqtt.MqttConfig, client_id: str, receive: Receive) -> None:
        self.client_id = client_id
        self.heard_s = self._asked_again_s = time.monotonic()
        self.denial: str | None = None
        self._receive = receive
        self._asked: set[int | None] = set()
        session = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        session.SessionExpiryInterval, session.ReceiveMaximum = SESSION_S, WINDOW
        self._client = mqtt.connect(
            config, client_id, self._prepare, session=session, timeout_s=TIMEOUT_S
        ).client

    @property
    def settled(self) -> bool:
        """Whether the broker has answered every subscription."""
        return self.open and not self._asked

    @property
    def speaks_5(self) -> bool:
        """Whether this is MQTT 5, and so the broker knows of `WINDOW`."""
        return self._client.protocol == mqtt.V5

    def subscribe(self, filters: list[tuple[str, int]], *, renewal: bool = False) -> None:
        """Ask for these filters. A renewal brings no retained messages, unless the session was lost."""
        if renewal and self.speaks_5:
            if_new = SubscribeOptions.RETAIN_SEND_IF_NEW_SUB
            options = [(name, SubscribeOptions(qos, retainHandling=if_new)) for name, qos in filters]
            self._asked.add(self._client.subscribe(options)[1])
        else:
            self._asked.add(self._client.subscribe(filters)[1])

    def unsubscribe(self, filters: list[str]) -> None:
        """Give these filters up."""
        self._asked.add(self._client.unsubscribe(filters)[1])

    def acknowledge(self, mid: int) -> None:
        """Let the broker forget a message."""
        if self.open:
            self._client.ack(mid, 1)

    def turn(self, timeout_s: float) -> bool:
        """Wait for a message, and read on for a while if there are more. Says whether that was all."""
        before_s = self.heard_s
        self._drive(self._client.loop, timeout_s)
        if self._asked and time.monotonic() - max(self.heard_s, self._asked_again_s) > _ASK_AGAIN_S:
            # A flood of retained messages can crowd the answer out. Any later answer says as much.
            self._asked, self._asked_again_s = set(), time.monotonic()
            self.unsubscribe([topic("+", "ack")])
        until_s = time.monotonic() + _READING_S
        while self.heard_s < until_s:
            if self.heard_s == before_s:
                return True
            before_s = self.heard_s
            self._drive(self._client.loop_read)
        return False

    def _prepare(self, client: Client) -> None:
        client.manual_ack_set(True)
        client.on_message = self._on_message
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


class Outgoing(NamedTuple):
    """A message to publish. `done` is called when the broker has accepted it."""

    topic: str
    payload: bytes
    retain: bool = True
    done: Callable[[], None] | None = None


class Speaker(_Link):
    """Publishes in order, and never more at once than the broker allows."""

    def __init__(self, config: mqtt.MqttConfig, client_id: str) -> None:
        self._waiting: OrderedDict[Hashable, Outgoing] = OrderedDict()
        self._flying: dict[int, Outgoing] = {}
        self._denied: set[str] = set()
        will = mqtt.Will("noisepost/server/will", b"")  # Under 3.1.1 only a will shows if the broker retains.
        self._connection = connection = mqtt.connect(config, client_id, will=will, timeout_s=TIMEOUT_S)
        self._client = connection.client
        self._client.on_publish = self._on_publish
        self._most_flying = min(_IN_FLIGHT, getattr(connection.properties, "ReceiveMaximum", _IN_FLIGHT))

    @property
    def busy(self) -> bool:
        """Whether the broker has yet to take some message."""
        return self.open and bool(self._waiting or self._flying)

    @property
    def backlog(self) -> int:
        """Messages that wait to be published."""
        return len(self._waiting)

    def publish(self, key: Hashable, message: Outgoing) -> None:
        """Queue a message in place of any that still waits under `key`."""
        self._waiting.pop(key, None)
        self._waiting[key] = message

    def turn(self, timeout_s: float) -> None:
        """Send what may be sent, and take the broker's answers."""
        while self._waiting and len(self._flying) < self._most_flying:
            message = self._waiting.popitem(last=False)[1]
            mid = self._connection.publish(message.topic, message.payload, retain=message.retain)
            self._flying[mid] = message
        self._drive(self._client.loop, timeout_s)

    def _on_publish(self, _client: Client, _user: Any, mid: int, reason: ReasonCode, _more: Any) -> None:
        message = self._flying.pop(mid)
        if not reason.is_failure:
            if message.done:
                message.done()
        elif (kind := message.topic.rpartition("/")[2]) not in self._denied:
            self._denied.add(kind)
            log.warning(
                "the broker refused %s (%s); let this user write noisepost/+/%s", message.topic, reason, kind
            )
