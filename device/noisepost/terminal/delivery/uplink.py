"""The terminal's thread that talks to the broker. No call into it waits for the network."""

import logging
import math
import random
import re
import socket
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime

from msgspec.structs import replace
from paho.mqtt.client import MQTTMessage

from noisepost.errors import InputError
from noisepost.footprint import installed_version
from noisepost.mqtt import BrokerError, MqttConfig, Unreachable, Will
from noisepost.reports import Ack, Event, Health, Live, Status, decode, encode
from noisepost.reports.messages import Kind, Remote, topic
from noisepost.terminal.delivery.certificates import certificate_problems
from noisepost.terminal.delivery.dispatch import Dispatcher
from noisepost.terminal.delivery.home_assistant import BIRTH, announcements, second_choice
from noisepost.terminal.delivery.link import Link, Parcel
from noisepost.terminal.delivery.outbox import Outbox
from noisepost.terminal.delivery.pace import Allowance, Pace, pace_of
from noisepost.times import utc

__all__ = ["MqttConfig", "Uplink"]

log = logging.getLogger(__name__)

NEWS_BURST = 4
DISCOVERY_S = 5.0
"""Home Assistant has subscribed to a sensor's topics this long after its announcement."""
MAX_EVENTS = 200
MAX_REPLIES = 8
LINGER_S = 10.0


class Uplink:
    """Publishes what is added to `outbox`, and reconnects for as long as it runs."""

    def __init__(self, config: MqttConfig, outbox: Outbox, interval_s: float | None = None) -> None:
        self._config, self._outbox, self._interval_s = config, outbox, interval_s
        self._version = installed_version()
        self._dispatcher = Dispatcher(outbox)
        self._thread = threading.Thread(target=self._run, name="uplink", daemon=True)
        self._stopping, self._stop_by = threading.Event(), 0.0
        self._bell, self._clapper = socket.socketpair()
        self._bell.setblocking(False)
        self._clapper.setblocking(False)
        self._live: deque[Live] = deque(maxlen=4)
        self._events: deque[Event] = deque(maxlen=MAX_EVENTS)
        self._replies: deque[bytes] = deque(maxlen=MAX_REPLIES)
        self._subscriptions = [self._topic("ack")]
        self.remote: Callable[[], Remote] = Remote
        self._queue: deque[Parcel] = deque()
        self._health = Health()
        self._status_at = self._save_at = 0.0
        self._news, self._news_at = Allowance(NEWS_BURST), math.inf
        self._told: object = None
        self._announced_live: bool | None = None
        self._readers = {self._topic("ack"): self._read_ack, BIRTH: self._read_birth}
        self._drained_at: float | None = None
        self._errors: dict[str, str] = {}
        self._answered = self._settled = self._configured = False
        self.connected = False
        self.replying = False
        """A reply has yet to reach the broker."""
        self.audio = False
        """Whether statuses say that clips are kept."""
        outbox.on_report = self._wake

    def start(self) -> None:
        self._thread.start()

    def stop(self, timeout_s: float = 5.0) -> None:
        """Send what can be sent within `timeout_s`, and say that the terminal is offline."""
        self._stop_by = time.monotonic() + timeout_s
        self._stopping.set()
        self._wake()
        if self._thread.is_alive():
            self._thread.join(timeout_s + 1 if self.connected else min(timeout_s, 1))
        if not self._thread.is_alive():
            self._bell.close()
            self._clapper.close()

    def live(self, message: Live) -> None:
        """Sent now or never."""
        if self.connected and self._config.sends_live:
            self._live.append(message)
            self._wake()

    def event(self, event: Event) -> None:
        """The latest events wait for a connection in memory; reports carry them all."""
        if not self._config.metered:
            self._events.append(event)
            self._wake()

    def obey(self, receive: Callable[[bytes], None], remote: Callable[[], Remote]) -> None:
        """Before `start`: listen for commands, and say so in the status. Neither function may wait."""
        self._readers[self._topic("command")] = lambda message, _: receive(bytes(message.payload))
        self._subscriptions.append(self._topic("command"))
        self.remote = remote

    def reply(self, payload: bytes) -> None:
        """It goes after the reports that are due. If it is lost, the server asks again."""
        self._replies.append(payload)
        self.replying = True
        self._wake()

    def configure(self, config: MqttConfig, interval_s: float) -> None:
        """For the same broker. If the keep-alive or the will changes, the connection is renewed."""
        self._config, self._interval_s, self._configured = config, interval_s, True
        self.renew_status()

    def renew_status(self) -> None:
        """At once, on a metered link too."""
        self._status_at = 0.0
        self._wake()

    def status(self, health: Health) -> None:
        """Publish `health`, with the counts and the problems of delivery added.

        On a metered link it waits for the next heartbeat, unless it holds news.
        """
        self._health = health
        if not self._config.metered:
            self._status_at = 0.0
        elif _gist(self._full_health()) != self._told:
            self._news_at = self._news.next_at
        self._wake()

    @property
    def certificate_expires(self) -> datetime | None:
        return self._config.certificate_expires

    @property
    def error(self) -> str | None:
        """What stands in the way now, with its cure."""
        return next(iter(self.problems()), None)

    def problems(self) -> list[str]:
        problems = list(self._errors.copy().values())
        if self.skipped:
            problems.append(f"{self.skipped} reports are too large for the broker; raise its limit to 1 MB")
        return [*problems, *certificate_problems(self._config, time.time())]

    @property
    def drained(self) -> bool:
        """The broker has had every report."""
        return not self._outbox.counts().backlog

    @property
    def skipped(self) -> int:
        """Reports that were passed over, as too large for the broker."""
        return self._dispatcher.skipped

    def wait_drained(self, timeout_s: float) -> bool:
        """Wait until `drained`, and then up to `LINGER_S` for a server that is answering to catch up."""
        deadline = time.monotonic() + timeout_s
        while True:
            now = time.monotonic()
            self._drained_at = (self._drained_at or now) if self.drained else None
            if self._drained_at and (
                self._settled or not self.connected or now > self._drained_at + LINGER_S
            ):
                return True
            if now >= deadline:
                return False
            time.sleep(0.02)

    @property
    def _pace(self) -> Pace:
        return pace_of(self._config)

    def _wake(self) -> None:
        with suppress(OSError):
            self._clapper.send(b"!")

    def _run(self) -> None:
        retry_s = 0.25
        while not self._stopping.is_set():
            began, longest_s = time.monotonic(), self._pace.max_retry_s
            try:
                self._session()
            except (BrokerError, InputError) as error:
                self._complain("connection", str(error))
                if isinstance(error, Unreachable | InputError):
                    longest_s = self._pace.max_redial_s
            except Exception as error:  # Nothing may end this thread: nobody would notice for months.
                self._complain("connection", f"the connection to {self._config.address} failed ({error!r})")
            stable = time.monotonic() > began + self._pace.stable_s
            retry_s = 0.25 if stable else min(1.5 * retry_s, longest_s)
            self._stopping.wait(retry_s * random.uniform(0.5, 1))

    def _session(self) -> None:
        terms = self._terms()
        link = Link(self._config, f"noisepost-{self._outbox.terminal}", terms[0])
        try:
            self._begin(link)
            while not (self._stopping.is_set() and self._may_stop(link)):
                self._step(link)
                if self._configured and not link.in_flight:
                    self._configured = False
                    if terms != self._terms():
                        link.close(cleanly=True)
                        return
            self._say_goodbye(link)
        except Exception:
            if self._answered and (suspect := link.suspect):
                self._dispatcher.broke_over(suspect)
            raise
        finally:
            self.connected = False
            link.close(cleanly=False)
            events = (p for p in link.in_flight.values() if p.topic == self._topic("event"))
            self._events.extendleft(reversed([decode(parcel.payload, Event) for parcel in events]))
            self._outbox.save()

    def _terms(self) -> tuple[Will, int]:
        """What is fixed for the life of a connection."""
        will = Status(schema=1, terminal=self._outbox.terminal, online=False, interval_s=self._interval_s)
        will.metered = self._config.metered
        return Will(self._topic("status"), encode(will)), self._config.keepalive_s

    def _begin(self, link: Link) -> None:
        log.info("connected to %s with MQTT %s", self._config.address, link.protocol)
        if not link.retains:
            log.info("the broker retains no messages, so a new subscriber waits for the next report")
        self._errors.clear()
        self._dispatcher.begin(time.monotonic())
        self._live.clear()
        self._queue.clear()
        self._status_at, self._answered, self.connected = 0.0, False, True
        for name in self._subscriptions:
            link.subscribe(name)
        self._announced_live = None
        if self._config.home_assistant and not link.retains:
            link.subscribe(BIRTH)

    def _step(self, link: Link) -> None:
        now = time.monotonic()
        # Twice the rate at which reports are made, at least, or a backlog might never end.
        least_per_s = 2 / self._interval_s if self._interval_s else 0
        self._dispatcher.set_pace(self._pace, max(self._config.backlog_rate, least_per_s))
        self._send(link, now)
        self._settled = not self._dispatcher.awaits_server(now) and not link.in_flight
        due_at = min(self._status_at, self._news_at, self._dispatcher.wake_at(now))
        wake_at = due_at if link.room and not self._queue else now + 1
        urgent = self._stopping.is_set() or self._save_at or not self._settled
        parcels, messages = link.poll(min(wake_at - now, 0.25 if urgent else math.inf), self._bell)
        with suppress(BlockingIOError):
            self._bell.recv(4096)
        now = time.monotonic()
        for parcel in parcels:
            self._returned(parcel, now)
        if self.replying:
            flying = (parcel.topic for parcel in link.in_flight.values())
            self.replying = bool(self._replies) or self._topic("reply") in flying
        for message in messages:
            if read := self._readers.get(message.topic):
                read(message, now)
        for name in link.unreadable:
            self._complain(name, f"the broker denies reading {name}; allow it in its ACL")
        if parcels or messages:
            self._settled, self._save_at = False, self._save_at or now + 0.2
        if self._save_at and now >= self._save_at:
            self._save_at = 0.0
            self._outbox.save()

    def _send(self, link: Link, now: float) -> None:
        while self._live:
            link.send_if_idle(self._topic("live"), encode(self._live.popleft()))
        if not self._queue and link.room:
            self._queue_statuses(now)
        if self._config.home_assistant and self._announced_live != self._config.sends_live:
            self._queue_announcements(link, now)
        while self._queue and link.room:
            link.send(self._queue.popleft())
        while self._events and link.room > 0 and self._answered:
            link.send(self._parcel("event", self._events.popleft()))
        if self._answered:  # So the broker's answer to the first status has shown that the link works.
            for parcel in self._dispatcher.parcels(link.room, now):
                link.send(parcel)
        while self._replies and link.room > 0:
            link.send(Parcel(self._topic("reply"), self._replies.popleft()))

    def _queue_announcements(self, link: Link, now: float) -> None:
        self._announced_live = live = self._config.sends_live
        configs = announcements(self._outbox.terminal, self._version, self._interval_s, live)
        self._queue.extend(Parcel(name, payload, retain=True) for name, payload in configs.items())
        if not link.retains:  # The sensors are unavailable until a status has come.
            self._status_at = min(self._status_at, now + DISCOVERY_S)

    def _queue_statuses(self, now: float) -> None:
        """A status asks the server about the stream that it names. The current stream's comes last."""
        current, streams = self._outbox.stream, self._dispatcher.questions(now)
        if now >= self._news_at:
            self._news.spend(now, self._pace.news_s)
        if streams or now >= min(self._status_at, self._news_at):
            self._status_at, self._news_at = now + self._pace.heartbeat_s, math.inf
            self._told = _gist(self._full_health())
            for stream in (*(stream for stream in streams if stream != current), current):
                parcel = self._parcel("status", self._status(stream, online=True))
                parcel.retain = stream == current
                self._queue.append(parcel)

    def _returned(self, parcel: Parcel, now: float) -> None:
        self._answered = True
        if parcel.key:
            self._dispatcher.returned(parcel, now)
        if parcel.refusal and (other := second_choice(self._outbox.terminal, parcel.topic)):
            self._queue.append(Parcel(other, parcel.payload, retain=True))
            return
        subject = "Home Assistant" if parcel.topic.startswith("homeassistant/") else parcel.topic
        if parcel.refusal and not (parcel.key and parcel.too_large):
            name = "homeassistant/sensor/#" if subject != parcel.topic else subject
            cure = "allow it in the broker's ACL" if parcel.refusal == "Not authorized" else "see its log"
            kept = "; reports are kept meanwhile" if parcel.key else ""
            self._complain(
                subject, f"the broker denies publishing on {name} ({parcel.refusal}); {cure}{kept}"
            )
        elif self._errors.pop(subject, None):
            log.info("the broker accepts %s again", parcel.topic)

    def _read_birth(self, message: MQTTMessage, _now: float) -> None:
        if message.payload == b"online":
            self._announced_live = None

    def _read_ack(self, message: MQTTMessage, now: float) -> None:
        try:
            ack = decode(bytes(message.payload), Ack)
        except InputError as error:
            if message.payload:  # An empty message only clears the retained one.
                self._complain("server", f"cannot use what came on {self._topic('ack')}: {error}")
            return
        self._errors.pop("server", None)
        self._dispatcher.acknowledged(ack, retained=bool(message.retain), now=now)

    def _may_stop(self, link: Link) -> bool:
        sent = (self.drained or self._topic("report") in self._errors) and not (self._events or self._replies)
        return (sent and not link.in_flight) or time.monotonic() > self._stop_by

    def _say_goodbye(self, link: Link) -> None:
        link.send(self._parcel("status", self._status(self._outbox.stream, online=False)))
        deadline = time.monotonic() + 0.8
        while link.in_flight and time.monotonic() < deadline:
            for parcel in link.poll(0.1)[0]:
                self._returned(parcel, time.monotonic())
        link.close(cleanly=not link.in_flight)

    def _full_health(self) -> Health:
        counts = self._outbox.counts()
        return replace(
            self._health,
            problems=list(
                dict.fromkeys([*self._health.problems, *self._outbox.problems(), *self.problems()])
            ),
            backlog=counts.backlog,
            unacknowledged=counts.unacknowledged,
            dropped=counts.dropped,
            certificate_expires=self.certificate_expires,
        )

    def _status(self, stream: str, *, online: bool) -> Status:
        ledger = self._outbox.books.of(stream)
        return Status(
            schema=1,
            terminal=self._outbox.terminal,
            online=online,
            time=utc(time.time()),
            version=self._version,
            interval_s=self._interval_s,
            stream=stream,
            oldest_seq=ledger.held[0][0] if ledger.held else None,
            newest_seq=ledger.newest or None,
            health=self._full_health(),
            metered=self._config.metered,
            remote=self.remote(),
            audio=self.audio,
        )

    def _topic(self, kind: Kind) -> str:
        return topic(self._outbox.terminal, kind)

    def _parcel(self, kind: Kind, message: Status | Event) -> Parcel:
        return Parcel(self._topic(kind), encode(message), retain=kind == "status")

    def _complain(self, subject: str, text: str) -> None:
        """Logged when it changes, so a month offline is one line."""
        if self._errors.get(subject) != text:
            log.warning("%s", text)
        self._errors[subject] = text


def _gist(health: Health) -> object:
    """What is news when it changes. Readings and counts, in the problems too, change all the time."""
    problems = {re.sub(r"[-+]?[\d.]+", "", problem) for problem in health.problems}
    return problems, health.door_open, health.calibration, health.check, health.certificate_expires
