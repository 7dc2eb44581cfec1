"""The server as a process or in this one, reports to send it, and a client on its broker."""

import functools
import json
import queue
import subprocess
import sys
import time
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta
from urllib.parse import quote

import httpx
import msgspec
from paho.mqtt.client import CallbackAPIVersion, Client

from tests.support.processes import free_port, wait_for

MARCH = datetime(2026, 3, 1, 8, tzinfo=UTC)


def report(seq=1, level=60.0, *, terminal="elm", stream="s1", start=None, length_s=900, margin=0.5, **more):
    """A small report, as another program might send it. By default each follows the one before."""
    start = start or MARCH + timedelta(seconds=length_s * (seq - 1))
    times = (start, start + timedelta(seconds=length_s))
    first, last = (time.astimezone(UTC).isoformat().replace("+00:00", "Z") for time in times)
    bounds = {} if level is None or margin is None else {"low": level - margin, "high": level + margin}
    return {
        **{"schema": 1, "terminal": terminal, "stream": stream, "seq": seq, "start": first, "end": last},
        **{"measured_s": float(length_s), "confidence": 0.95, "flags": []},
        "LAeq": {"value": level, **bounds, "reliable": bool(bounds)},
        **more,
    }


class Api:
    """Requests to the server at `url`."""

    def __init__(self, url):
        self.url = url
        self.http = httpx.Client(base_url=url, timeout=60, trust_env=False, verify=False)  # Plain HTTP.

    def get(self, path, **params):
        response = self.http.get(path, params=params or None)
        assert response.status_code == 200, response.text
        return response.json()

    def items(self, path, **params):
        """Of every page."""
        page = self.get(f"/api/v1/{path}", **params)
        items = page["items"]
        while page["next"]:
            page = self.get(page["next"])
            items += page["items"]
        return items

    def reports(self, terminal="elm", **params):
        """None while the terminal is unknown."""
        path = f"terminals/{quote(terminal, safe='')}"
        known = self.http.get(f"/api/v1/{path}").status_code != 404
        return self.items(f"{path}/reports", **params) if known else []

    def healthy(self):
        try:
            return self.http.get("/healthz").status_code == 200
        except httpx.TransportError:
            return False


class ServerProcess(Api):
    """`noisepost-server run`. It can be killed and started again on the same port."""

    def __init__(self, broker_url, db, log, *options):
        listen = f"127.0.0.1:{free_port()}"
        super().__init__(f"http://{listen}")
        self.log = log
        arguments = ["run", "--broker", broker_url, "--db", db, "--listen", listen, *options]
        self.command = [sys.executable, "-m", "noisepost_server", *map(str, arguments)]

    def start(self, wait=True):
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(self.command, stdout=log, stderr=log)
        if wait:
            self.wait()

    def wait(self):
        wait_for(lambda: self.process.poll() is not None or self.healthy(), "the server to be ready")
        assert self.process.poll() is None, self.log.read_text()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def __enter__(self):
        self.start(wait=False)
        try:
            self.wait()
        except BaseException:
            self.kill()
            raise
        return self

    def __exit__(self, *_):
        self.kill()


@contextmanager
def running(broker_url, db, **settings):
    """A server in this process. `settings` are the tables and keys of its configuration file."""
    from noisepost_server.app.server import Server

    base = {"db": str(db), "listen": "127.0.0.1:0", "mqtt": {"url": broker_url}}
    with Server(config_of(**base | settings)) as server:
        wait_for(lambda: server.ready, "the server to subscribe")
        api = Api(server.url)
        api.server = server
        with api.http:
            yield api


@contextmanager
def unplugged(db, **settings):
    """The API and the database with no broker and no chores. `take` and `judge` do what the server would."""
    from noisepost_server.app.server import Server

    with closing(Server(config_of(db=str(db), listen="127.0.0.1:0", **settings))) as server:
        server.start(ingest=False)
        api = Api(server.url)
        api.server, api.take = server, functools.partial(take, server.database, sites=server.sites)
        api.judge = functools.partial(judge, server)
        with api.http:
            yield api


def judge(server, now_s=None):
    """Judge all that is due, as maintenance would at that time."""
    from noisepost_server.alerts.judging import Judge

    for _ in Judge(server.database, server.sites, lambda: now_s or time.time()).round():
        pass


def take(database, *messages, kind="report", now_s=None, sites=None):
    """Check and commit messages as one batch."""
    from noisepost_server.alerts.faults import Faults
    from noisepost_server.store.intake import examine
    from noisepost_server.store.writer import commit

    items = [examine(*on_topic(message, kind)) for message in messages]
    return commit(database, items, now_s or time.time(), Faults(sites))


def on_topic(message, kind, terminal=None):
    """Dicts go as JSON to their own terminal's topic; bytes go as they are."""
    if isinstance(message, dict):
        terminal, message = terminal or message.get("terminal"), json.dumps(message).encode()
    return f"noisepost/{terminal or 'elm'}/{kind}", message


def status(terminal="elm", online=True, **more):
    return {"schema": 1, "terminal": terminal, "online": online, **more}


def config_of(**settings):
    from noisepost_server.config import Config

    return msgspec.convert(settings, Config, dec_hook=lambda kind, value: kind(value))


class Peer:
    """A plain client on the broker, which keeps what it hears on `topics`."""

    def __init__(self, broker, *topics):
        self.heard = []
        self.client = Client(CallbackAPIVersion.VERSION2)
        subscribed = queue.Queue()
        self.client.on_subscribe = lambda *_: subscribed.put(True)
        self.client.on_message = lambda _client, _user, message: self.heard.append(message)
        self.client.connect("127.0.0.1", broker.port)
        self.client.loop_start()
        for topic in topics:
            self.client.subscribe(topic, 1)
            subscribed.get(timeout=60)

    def send(self, *messages, kind="report", terminal=None, retain=False):
        for message in messages:
            sent = self.client.publish(*on_topic(message, kind, terminal), 1, retain)
        sent.wait_for_publish(60)

    def on(self, kind):
        """The JSON of all that was heard on topics of one kind."""
        return [json.loads(message.payload) for message in self.heard if message.topic.endswith(f"/{kind}")]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()
