"""One connection to the broker, driven by its caller's thread, with an outcome for every message.

paho's own thread dies of an exception in a callback, and its own queue repeats what was published offline.
So it gets neither: its callbacks only collect, and each connection has a new client.
"""

import select
import time
from dataclasses import dataclass, field
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from noisepost.mqtt import V5, BrokerError, MqttConfig, Will, connect, hang_up, socket_of

_HEADER_BYTES = 16
_TOO_LARGE = "Packet too large"
_INNOCENT = ("Not authorized", "Keep alive timeout", "Session taken over", "Server shutting down")


@dataclass
class Parcel:
    """A message at QoS 1. `key` is the stream and sequence number of a report."""

    topic: str
    payload: bytes
    retain: bool = False
    key: tuple[str, int] | None = None
    refusal: str | None = None
    sent_at: float = field(default_factory=time.monotonic)

    @property
    def too_large(self) -> bool:
        return self.refusal == _TOO_LARGE

    def refuse_as_too_large(self) -> None:
        self.refusal = _TOO_LARGE


class Link:
    """Connecting blocks. After that only `poll` waits."""

    def __init__(
        self, config: MqttConfig, client_id: str, will: Will | None, timeout_s: float = 15.0
    ) -> None:
        def prepare(client: Client) -> None:
            client.max_inflight_messages = 0  # `room` does the counting.

        connection = connect(config, client_id, prepare, will=will, timeout_s=timeout_s)
        self._config, self._connection, self._client = config, connection, connection.client
        self._max_in_flight: int = min(20, getattr(connection.properties, "ReceiveMaximum", 20))
        self._max_bytes: int = getattr(connection.properties, "MaximumPacketSize", 2**28)
        self._client.on_publish, self._client.on_message = self._on_publish, self._on_message
        self._client.on_disconnect, self._client.on_subscribe = self._on_disconnect, self._on_subscribe
        self._cause = ""
        self._done: list[Parcel] = []
        self._received: list[MQTTMessage] = []
        self.in_flight: dict[int, Parcel] = {}
        self._subscribing: dict[int | None, str] = {}
        self.unreadable: set[str] = set()
        """The topics to which the broker has refused a subscription."""

    @property
    def protocol(self) -> str:
        return "5" if self._client.protocol == V5 else "3.1.1"

    @property
    def socket(self) -> Any:
        return socket_of(self._client)

    @property
    def retains(self) -> bool:
        """If not, parcels go without being retained."""
        return self._connection.retains

    @property
    def room(self) -> int:
        """How many more messages the broker takes before it has answered."""
        return self._max_in_flight - len(self.in_flight)

    @property
    def suspect(self) -> Parcel | None:
        """Once the connection has ended: the message that the broker may have hung up on for its size."""
        oldest = next(iter(self.in_flight.values()), None)
        prompt = oldest and time.monotonic() < oldest.sent_at + self._config.keepalive_s
        return oldest if prompt and self._cause not in _INNOCENT else None

    def subscribe(self, topic: str) -> None:
        self._subscribing[self._client.subscribe(topic, qos=1)[1]] = topic

    def send(self, parcel: Parcel) -> None:
        """`poll` gives the parcel back, accepted or refused."""
        if len(parcel.payload) + len(parcel.topic.encode()) + _HEADER_BYTES > self._max_bytes:
            parcel.refuse_as_too_large()
        if parcel.refusal:
            self._done.append(parcel)
        else:
            parcel.sent_at = time.monotonic()
            self.in_flight[self._connection.publish(parcel.topic, parcel.payload, retain=parcel.retain)] = (
                parcel
            )

    def send_if_idle(self, topic: str, payload: bytes) -> None:
        """At QoS 0, and not at all if it would have to queue."""
        if not self._client.want_write():
            self._client.publish(topic, payload)

    def poll(self, timeout_s: float, *wakers: Any) -> tuple[list[Parcel], list[MQTTMessage]]:
        """The parcels that the broker has answered, and its messages. Raises `BrokerError`."""
        sock = self._client.socket()
        oldest = next(iter(self.in_flight.values()), None)
        if oldest and time.monotonic() > oldest.sent_at + 2 * self._config.keepalive_s:
            raise BrokerError(f"{self._config.address} has stopped accepting messages; see the broker's log")
        if sock is not None:
            buffered = getattr(sock, "pending", int)()  # TLS may hold bytes that `select` cannot see.
            writers = [sock] if self._client.want_write() else []
            wait_s = 0 if buffered or self._done else max(0, min(timeout_s, self._client.keepalive / 4))
            readable, writable, _ = select.select([sock, *wakers], writers, [], wait_s)
            if buffered or sock in readable:
                self._client.loop_read()
            if writable:
                self._client.loop_write()
            self._client.loop_misc()
        elif not self._done:
            cause = f" ({self._cause})" if self._cause else ""
            raise BrokerError(
                f"lost the connection to {self._config.address}{cause}; if this goes on, "
                "check the network, the broker's log, and that no other terminal has this name"
            )
        results = self._done, self._received
        self._done, self._received = [], []
        return results

    def close(self, *, cleanly: bool) -> None:
        """After a close that is not clean, the broker sends the will."""
        if cleanly:
            self._client.disconnect()
        hang_up(self._client)

    def _on_publish(
        self, _client: Client, _user: Any, mid: int, reason: ReasonCode, _properties: Any
    ) -> None:
        if parcel := self.in_flight.pop(mid, None):
            parcel.refusal = str(reason) if reason.is_failure else None
            self._done.append(parcel)

    def _on_message(self, _client: Client, _user: Any, message: MQTTMessage) -> None:
        self._received.append(message)

    def _on_subscribe(
        self, _client: Client, _user: Any, mid: int, reasons: list[ReasonCode], _p: Any
    ) -> None:
        if (topic := self._subscribing.pop(mid, None)) and any(reason.is_failure for reason in reasons):
            self.unreadable.add(topic)

    def _on_disconnect(self, _client: Client, _user: Any, _flags: Any, reason: ReasonCode, _p: Any) -> None:
        if reason.is_failure and reason != "Unspecified error":
            self._cause = str(reason)
