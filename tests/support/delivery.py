"""Reports of a realistic size, and a plain subscriber to see what a broker passes on."""

import json
import random
import threading

from msgspec.structs import replace

from noisepost.mqtt import MqttConfig, connect
from noisepost.reports import Ack, Report, encode
from noisepost.reports.model import Leq, LevelCounts, ShortLeq
from noisepost.terminal.delivery.bookkeeping import merged
from noisepost.times import utc
from tests.support.processes import wait_for

MARCH_S = 1772352000  # 2026-03-01T08:00:00Z


def report(index, interval_s=900, values=0, start_s=MARCH_S):
    """The `index`th interval, with a level of its own. 900 values make it full size."""
    start_s += index * interval_s
    plain = Report(
        schema=1,
        start=utc(start_s),
        end=utc(start_s + interval_s),
        measured_s=float(interval_s),
        confidence=0.95,
        LAeq=Leq(round(50 + index % 3000 / 100, 2)),
    )
    if not values:
        return plain
    chance = random.Random(index)
    return replace(
        plain,
        short_leq=ShortLeq(interval_s / values, [round(chance.gauss(60, 5), 2) for _ in range(values)]),
        histogram=LevelCounts(40.0, 0.1, [chance.randrange(600) for _ in range(400)]),
    )


class Listener:
    """Collects messages as (topic, JSON, retained)."""

    def __init__(self, config, topics="noisepost/#", client_id="", session=None):
        self.messages = []
        subscribed = threading.Event()

        def prepare(client):
            client.on_message = lambda _client, _user, message: self.take(message)
            client.on_subscribe = lambda *_: subscribed.set()

        config = MqttConfig(url=config) if isinstance(config, str) else config
        self.connection = connect(config, client_id or f"listener-{id(self)}", prepare, session=session)
        self.client = self.connection.client
        self.client.subscribe(topics, qos=1)
        self.client.loop_start()
        assert subscribed.wait(30)

    def take(self, message):
        self.messages.append((message.topic, json.loads(message.payload or "null"), bool(message.retain)))

    def on(self, kind):
        return [body for topic, body, _ in list(self.messages) if topic.endswith(f"/{kind}")]

    def seqs(self, kind):
        return [body["seq"] for body in self.on(kind)]

    def wait(self, kind, count=1):
        wait_for(lambda: len(self.on(kind)) >= count, f"{count} messages on {kind}")
        return self.on(kind)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()


class Acknowledger(Listener):
    """The server's half of the protocol, as docs/delivery.md gives it. It misses what `loses` picks."""

    def __init__(self, config, loses=lambda kind, body: False):
        self.loses, self.have = loses, set()
        super().__init__(config)

    def take(self, message):
        super().take(message)
        topic, body, _ = self.messages[-1]
        root, _, kind = topic.rpartition("/")
        if kind not in ("report", "backfill", "status") or not body["stream"] or self.loses(kind, body):
            return
        if kind != "status":
            self.have.add((body["stream"], body["seq"]))
        have = merged((seq, seq) for stream, seq in set(self.have) if stream == body["stream"])
        self.connection.publish(
            f"{root}/ack", encode(Ack(schema=1, stream=body["stream"], have=have)), retain=True
        )
