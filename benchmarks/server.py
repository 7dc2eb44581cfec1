"""The server under a city's load: a real process, a real Mosquitto, and either database, all on loopback.

    python -m benchmarks.server [--db sqlite|postgresql] [--scale 10] [--seconds 200] [--rate 1000]
                               [--only alerts,ingest]

`--scale` multiplies the terminals and the years of history. CPU times are those of the
server's process, and of PostgreSQL's; on a busy machine they say more than the wall times do.
"""

import argparse
import gc
import json
import os
import random
import statistics
import tempfile
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

import msgspec
import sqlalchemy as sa
from paho.mqtt.client import CallbackAPIVersion, Client

from noisepost.meter import Meter
from noisepost.reports import Reporter, ReportSettings, encode
from noisepost.sources.street import StreetConfig
from noisepost_server.store import schema, writer
from noisepost_server.store.database import Database
from noisepost_server.store.intake import examine
from noisepost_server.store.schema.judgements import judgements
from tests.support.broker import Mosquitto
from tests.support.postgres import Postgres
from tests.support.processes import wait_for
from tests.support.server import Peer, ServerProcess

QUARTER = timedelta(minutes=15)
YEAR = 365 * 96
CONFIG = '[defaults]\nzone = "Europe/Berlin"\n'
RULES = """
limits = { Lnight = 59 }
rule = [
  { name = "working day", figure = "LAeq", limit = 62, hours = "07:00-19:00", warn_db = 1 },
  { name = "quarter-hour", figure = "LAeq", limit = 63, each = "15m" },
]
"""
ALERT_RATE = 200


class Reports:
    """Full-size reports: quarter-hours of the synthetic street through the real kernel, at 40 levels."""

    def __init__(self):
        start = datetime(2026, 3, 2, 8, tzinfo=UTC)
        meter, reporter, real = None, Reporter(ReportSettings(interval_s=900)), []
        for block in StreetConfig(start=start, realtime=False, duration="1801s").open().blocks():
            meter = meter or Meter(block.rate_hz, block.full_scale_db, bands=True)
            real += reporter.add(meter.feed(block.data))
        self.tails = [self._tail(report, db / 2) for report in real for db in range(-20, 0)]
        self.loud, self.random = self._tail(real[0], 25), random.Random(1)

    @staticmethod
    def _tail(report, shift_db):
        """The JSON after the keys that differ from one report to the next."""
        body = json.loads(encode(report), parse_float=lambda text: round(float(text) + shift_db, 2))
        body |= {"measured_s": 900.0, "confidence": 0.95, "dated": True, "history_s": 86400.0}
        body |= {"instrument": msgspec.to_builtins(report.instrument)}
        body["short_leq"]["step_s"], body["histogram"]["step_db"] = report.short_leq.step_s, 0.1
        own = ("schema", "terminal", "stream", "seq", "start", "end")
        return msgspec.json.encode({key: value for key, value in body.items() if key not in own})[1:]

    def payload(self, terminal, seq, first, loud=False):
        start = first + (seq - 1) * QUARTER
        head = {"schema": 1, "terminal": terminal, "stream": "9f1c2ab4", "seq": seq}
        head |= {"start": start, "end": start + QUARTER}
        return msgspec.json.encode(head)[:-1] + b"," + (self.loud if loud else self.random.choice(self.tails))


def cpu_s(pid):
    """Of a process and its children, living or not."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except OSError:
        return 0.0
    return sum(map(int, fields[11:15])) / os.sysconf("SC_CLK_TCK") + sum(map(cpu_s, children))


class Bench:
    def __init__(self, options, kind, reports, stack):
        self.options, self.reports = options, reports
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.postgres = stack.enter_context(Postgres()) if kind == "postgresql" else None
        target = self.postgres.new_database() if self.postgres else folder / "noise.db"
        self.database = stack.enter_context(Database(target))
        self.broker = stack.enter_context(Mosquitto(folder / "mosquitto"))
        self.names = [f"terminal-{n:05}" for n in range(1000 * options.scale)]
        sites = (f'[[site]]\nterminal = "{name}"\nlatitude = 52.4\nlongitude = 13.1\n' for name in self.names)
        (folder / "server.toml").write_text(CONFIG + "".join(site + RULES for site in sites))
        self.server = ServerProcess(
            self.broker.url, target, folder / "log", "--config", folder / "server.toml"
        )
        self.stack = stack
        self.rounds = max(options.seconds * options.rate // len(self.names), 1)
        self.alert_rounds = max(min(options.seconds // 2, 60) * ALERT_RATE // len(self.names), 1)
        now = datetime.fromtimestamp(time.time() // 900 * 900, UTC)
        self.first, self.sent_rounds = now - (self.rounds + self.alert_rounds) * QUARTER, 0

    def run(self):
        parts = (self.history, self.year, self.ingest, self.alerts, self.fleet)
        if only := self.options.only:
            parts = [getattr(self, name) for name in only.split(",")]
            self.stack.enter_context(self.server)
        for part in parts:
            began_s = time.monotonic()
            part()
            show(f"({part.__name__} took)", f"{time.monotonic() - began_s:.0f} s")

    def cpu(self):
        return cpu_s(self.server.process.pid), cpu_s(self.postgres.process.pid) if self.postgres else 0.0

    def scalar(self, query):
        with self.database.read() as connection:
            return connection.scalar(sa.text(query) if isinstance(query, str) else query)

    def size(self):
        if self.postgres:
            return self.scalar("SELECT pg_database_size(current_database())")
        pages = self.scalar("PRAGMA page_count") - self.scalar("PRAGMA freelist_count")
        return pages * self.scalar("PRAGMA page_size")

    def settle(self, rollups=True):
        """Until every site is judged, and the days are rolled up."""
        revisions = schema.revisions.c
        due = [schema.terminals.c.changed_from_ms.is_not(None), judgements.c.wake_s == 0]
        if rollups:
            due.append(revisions.changed_s.is_not(None) & (revisions.utc_day < time.time() // 86400))
        while any(self.scalar(sa.select(sa.exists().where(where))) for where in due):
            assert self.server.process.poll() is None, self.server.log.read_text()
            time.sleep(0.5)

    def history(self):
        """One terminal's years, stored before the server starts."""
        years, empty = self.options.scale, self.size()
        first = datetime(2026, 1, 1, 12, tzinfo=UTC) - years * YEAR * QUARTER
        for batch in range(0, years * YEAR, 1000):
            numbers = range(batch + 1, min(batch + 1000, years * YEAR) + 1)
            payloads = [self.reports.payload("old", seq, first) for seq in numbers]
            writer.commit(self.database, [examine("noisepost/old/report", p) for p in payloads], time.time())
        self.stack.enter_context(self.server)
        began_s, before = time.monotonic(), sum(self.cpu())
        self.settle()
        wall_s, used_s = (time.monotonic() - began_s) / years, (sum(self.cpu()) - before) / years
        show("rolling up history", f"{wall_s:.1f} s a year (CPU {used_s:.1f} s)")
        sent, bodies = len(payloads[0]), self.scalar("SELECT avg(length(body)) FROM reports")
        show("a report", f"{sent} bytes as sent, {bodies:.0f} compressed")
        extracts = sum(
            self.scalar(f"SELECT sum(length(body)) FROM {table}") for table in ("measures", "days")
        )
        whole_mb, extracts_mb = (self.size() - empty) / years / 1e6, extracts / years / 1e6
        show("a terminal-year on disk", f"{whole_mb:.0f} MB, of which indicators {extracts_mb:.0f} MB")

    def timed(self, label, path, check, target=""):
        walls, before = [], sum(self.cpu())
        for _ in range(11):
            began_s = time.perf_counter()
            response = self.server.http.get(path)
            walls.append((time.perf_counter() - began_s) * 1000)
            assert response.status_code == 200, self.server.log.read_text()[-3000:]
        cpu_ms = (sum(self.cpu()) - before) / len(walls) * 1000
        assert check(response), response.text[:500]
        show(label, f"{statistics.median(walls):.0f} ms (first {walls[0]:.0f}, CPU {cpu_ms:.0f}){target}")

    def year(self):
        def whole(response):
            item = response.json()["items"][-1]
            return item["Lden"]["coverage"] > 0.99 and item["percentiles"]["L90"]["high"]

        for by in ("year", "month", "day"):
            path = f"/api/v1/terminals/old/indicators?by={by}&from=2025-01-01&to=2026-01-01"
            self.timed(f"a year of indicators by {by}", path, whole, "; target 200")

    def send(self, rounds, rate, is_loud=lambda *_: False):
        """Every terminal in turn, through one connection that sends at the rate whatever the server does."""
        client = self.connect()
        began_s, total = time.monotonic(), rounds * len(self.names)
        for sent in range(total):
            name, seq = self.names[sent % len(self.names)], self.sent_rounds + sent // len(self.names) + 1
            payload = self.reports.payload(name, seq, self.first, is_loud(sent, name, seq))
            last = client.publish(f"noisepost/{name}/report", payload, 1, retain=True)
            if sent % max(rate // 50, 1) == 0:
                client.loop(0)
                time.sleep(max(began_s + sent / rate - time.monotonic(), 0))
        client.loop_start()
        last.wait_for_publish(600)
        client.disconnect()
        self.sent_rounds += rounds
        return time.monotonic() - began_s

    def connect(self):
        client = Client(CallbackAPIVersion.VERSION2)
        client.max_inflight_messages_set(0)
        client.connect("127.0.0.1", self.broker.port)
        return client

    def ingest(self):
        """The reports lead up to today, so that their days are rolled up as well as judged."""
        rate, total = self.options.rate, self.rounds * len(self.names)
        self.settle()
        began_s, before = time.monotonic(), self.cpu()
        sent_s = self.send(self.rounds, rate)
        stored, stored_s = self.stored(total, began_s)
        during = self.cpu()
        self.settle(rollups=False)
        judged_s, judged = time.monotonic() - began_s - sent_s, self.cpu()
        self.settle()
        settled_s = time.monotonic() - began_s - sent_s
        show(
            "ingest",
            f"{total} sent at {total / sent_s:.0f} a second; {total - stored} lost; target {rate} and 0",
        )
        show("  the last one stored", f"{max(stored_s - sent_s, 0):.1f} s after it was sent")
        show("  the last verdict", f"{judged_s:.1f} s after the last report was sent; target 30")
        show("  the last rollup", f"{settled_s:.0f} s after it")
        for label, used in (
            ("until stored", during),
            ("with verdicts", judged),
            ("with rollups", self.cpu()),
        ):
            server_ms, postgres_ms = ((b - a) / total * 1000 for a, b in zip(before, used, strict=True))
            database = f", PostgreSQL {postgres_ms:.2f} ms" if self.postgres else ""
            show(f"  CPU a report, {label}", f"server {server_ms:.2f} ms{database}")
        show("  alerts raised", self.scalar("SELECT count(*) FROM alerts"))

    def alerts(self):
        """From publishing a loud report, at sites chosen by chance, to hearing its alert on the broker."""
        total, asked = self.alert_rounds * len(self.names), {}
        chosen = self.reports.random.sample(range(len(self.names)), 100)
        loud = {n + self.reports.random.randrange(self.alert_rounds) * len(self.names) for n in chosen}

        def is_loud(sent, name, seq):
            if sent in loud:
                asked[name, self.first + (seq - 1) * QUARTER] = time.monotonic()
            return sent in loud

        def heard():
            alerts = ((json.loads(message.payload), message.timestamp) for message in list(peer.heard))
            ours = ((a, time_s) for a, time_s in alerts if a["subject"] == "quarter-hour")
            found = {(a["terminal"], datetime.fromisoformat(a["start"])): time_s for a, time_s in ours}
            return [found[key] - sent_s for key, sent_s in asked.items() if key in found]

        with Peer(self.broker, "noisepost/+/alert") as peer:
            sent_s = self.send(self.alert_rounds, ALERT_RATE, is_loud)
            self.settle(rollups=False)
            time.sleep(2)
            delays_s = heard()
        show(
            "alerts",
            f"{len(delays_s)} of {len(asked)} announced, at {total / sent_s:.0f} reports a second",
        )
        show(
            "  announced after",
            f"{statistics.median(delays_s):.1f} s, at most {max(delays_s):.1f} s; target 5",
        )
        show("  other alerts meanwhile", len(peer.heard) - len(delays_s))

    def stored(self, total, began_s):
        """How many came, and when the last did."""
        query = sa.select(sa.func.sum(schema.revisions.c.revision)).where(
            schema.revisions.c.terminal != "old"
        )
        count, last_s = 0, time.monotonic()
        while count < total and time.monotonic() - last_s < 15:
            if (now := self.scalar(query) or 0) > count:
                count, last_s = now, time.monotonic()
            time.sleep(0.2)
        return self.scalar("SELECT count(*) FROM reports WHERE terminal <> 'old'"), last_s - began_s

    def greet(self):
        """A status and a live level from each terminal of the fleet's first page."""
        health = {"uptime_s": 86400, "clock_synced": True, "disk_free_mb": 20000, "backlog": 0}
        client, newest = self.connect(), self.sent_rounds
        client.loop_start()
        live = json.dumps({"time": "2026-03-02T09:00:00Z", "LAeq": 61.2, "LAFmax": 64.0})
        for name in self.names[:1000]:
            status = {"schema": 1, "terminal": name, "online": True, "stream": "9f1c2ab4", "health": health}
            client.publish(f"noisepost/{name}/status", json.dumps(status | {"newest_seq": newest}), 1, True)
            client.publish(f"noisepost/{name}/live", live)
        wait_for(lambda: self.server.get(f"/api/v1/terminals/{name}")["live"], "the live levels")
        client.disconnect()

    def fleet(self):
        self.greet()

        def full(response):
            items = response.json()["items"]
            return len(items) == 1000 and items[-1]["latest"] and items[-1]["health"] and items[-1]["rules"]

        self.timed("1,000 terminals as JSON", "/api/v1/terminals", full, "; target 500")
        self.timed("the fleet page", "/", lambda response: "terminal-0" in response.text, "; target 500")
        self.timed("metrics", "/metrics", lambda response: self.names[-1] in response.text)
        memory = Path(f"/proc/{self.server.process.pid}/status").read_text().split("VmHWM:")[1].split()[0]
        show("the server's peak memory", f"{int(memory) / 1024:.0f} MB")


def show(label, result):
    print(f"  {label:36}{result}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--db", choices=["sqlite", "postgresql"], help="default: both")
    parser.add_argument("--scale", type=int, default=1)
    parser.add_argument("--seconds", type=int, default=200, help="of ingest; alerts take half, up to 60")
    parser.add_argument("--rate", type=int, default=1000, help="reports a second")
    parser.add_argument("--only", help="some of ingest, alerts and fleet")
    options = parser.parse_args()
    reports = Reports()
    gc.freeze()
    gc.set_threshold(20_000)
    for kind in [options.db] if options.db else ["sqlite", "postgresql"]:
        print(f"{kind}, scale {options.scale}, load average {os.getloadavg()[0]:.1f}", flush=True)
        with ExitStack() as stack:
            Bench(options, kind, reports, stack).run()


if __name__ == "__main__":
    main()
