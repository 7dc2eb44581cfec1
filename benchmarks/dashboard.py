"""The pages in Debian's chromium, from a real server process with a fleet of 1,000 terminals.

    python -m benchmarks.dashboard [--terminals 1000] [--days 365] [--loads 11]

Every load has an empty cache. A page counts as shown at the first frame that is painted after its load
event. On a busy machine the CPU times say more than the wall time does.
"""

import argparse
import json
import os
import statistics
import tempfile
import time
from contextlib import ExitStack
from datetime import UTC, datetime, timedelta
from pathlib import Path

import msgspec

from benchmarks import map as site_map
from benchmarks.server import Reports, cpu_s
from noisepost.reports import Report
from noisepost_server.config import Config, Sites
from noisepost_server.store import notes, writer
from noisepost_server.store.database import Database
from tests.support.broker import Mosquitto
from tests.support.browser import chromium, visiting
from tests.support.processes import wait_for
from tests.support.server import Peer, ServerProcess, report

FIRST = datetime(2025, 3, 1, 6, tzinfo=UTC)
CONFIG = """[defaults]
zone = "Europe/Berlin"
limits = { Lday = 65, Levening = 60, Lnight = 55, Lden = 65 }
"""
EXCLUSIONS = 100
SHOWN = """window.shown = new Promise((resolve) => addEventListener("load", () =>
    requestAnimationFrame(() => setTimeout(() => resolve(performance.now())))))"""
BYTES = "performance.getEntries().reduce((sum, entry) => sum + (entry.transferSize ?? 0), 0)"


def fill(path, names, days):
    """A day for each terminal, so that it has four verdicts; `days` of full quarter-hours for the first.

    The first also gets exclusions of two minutes, spread over its days.
    """
    full = Reports()
    year = (full.payload(names[0], seq, FIRST) for seq in range(1, days * 96 + 1))
    day = (
        report(
            hour + 1, 45.0 + number % 25, terminal=name, start=FIRST + timedelta(hours=hour), length_s=3600
        )
        for number, name in enumerate(names[1:])
        for hour in range(25)
    )
    with Database(path) as database:
        writer.store_reports(database, (msgspec.json.decode(each, type=Report) for each in year), time.time())
        writer.store_reports(database, (msgspec.convert(each, Report) for each in day), time.time())
        with database.write() as connection:
            for number in range(EXCLUSIONS):
                from_ms = round(FIRST.timestamp() + (number + 0.5) * days * 86400 / EXCLUSIONS) * 1000
                site = Sites(Config())[names[0]]
                notes.add(
                    connection, site, (from_ms, from_ms + 127_000), "Fireworks", True, "anna", time.time()
                )


def greet(peer, names):
    health = {"uptime_s": 86400, "clock_synced": True, "disk_free_mb": 20000, "backlog": 0}
    peer.send(
        *({"schema": 1, "terminal": name, "online": True, "health": health} for name in names), kind="status"
    )


def send_live(peer, server, names):
    """The server forgets a live level after 15 s, so each load gets new ones."""
    now = datetime.now(UTC)
    for name in names:
        peer.client.publish(
            f"noisepost/{name}/live", json.dumps({"time": str(now), "LAeq": 61.2, "LAFmax": 64})
        )

    def arrived():
        live = server.get(f"/api/v1/terminals/{names[-1]}")["live"]
        return live and datetime.fromisoformat(live["time"]) == now

    wait_for(arrived, "the live levels")


def judged(server):
    time.sleep(3)  # Asking more often would slow the verdicts down.
    return all(terminal["verdicts"] for terminal in server.items("terminals"))


def load(browser, server, path, selector, count):
    """Milliseconds until it is shown, of the server's CPU and of the page's; and the kilobytes sent."""
    with visiting(browser, server.url) as page:
        page.goto("/healthz")  # The browser's process is there before the clock starts, as a user's is.
        page.add_init_script(SHOWN)
        tools = page.context.new_cdp_session(page)
        tools.send("Performance.enable", {"timeDomain": "threadTicks"})
        before_s = cpu_s(server.process.pid)
        page.goto(path)
        shown_ms = page.evaluate("shown")
        server_s = cpu_s(server.process.pid) - before_s
        metrics = {each["name"]: each["value"] for each in tools.send("Performance.getMetrics")["metrics"]}
        assert page.locator(selector).count() == count, f"{path} is not complete"
        return shown_ms, server_s * 1000, metrics["TaskDuration"] * 1000, page.evaluate(BYTES) / 1000


def pages(names):
    """By its label: each page's address, and a selector with the count that shows it to be complete."""
    first = f"/site?id={names[0]}"
    return {
        "one site's fleet": (f"/?q={names[0]}", ".last .verdict", 4),
        "the fleet (target 500 ms)": ("/", ".fleet li:has(.live b) .last .verdict", 4 * len(names[:1000])),
        "an hour by the second (300)": (f"{first}&last=1h", "#history:has(.swatch.seconds) canvas", 1),
        "a site's day": (first, "canvas", 3),
        "a site's week": (f"{first}&last=7d", "canvas", 3),
        "a site's year": (f"{first}&last=365d", "canvas", 3),
    }


def figures(server, name, by, count):
    """Medians of the milliseconds that the whole record's figures take, and of the server's CPU."""
    times = []
    for _ in range(count + 1):  # The first fills the cache of days.
        before_s, began_s = cpu_s(server.process.pid), time.perf_counter()
        server.http.get(f"/api/v1/sites/{name}/indicators", params={"by": by}).raise_for_status()
        times.append((1000 * (time.perf_counter() - began_s), 1000 * (cpu_s(server.process.pid) - before_s)))
    return map(statistics.median, zip(*times[1:], strict=True))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--terminals", type=int, default=1000)
    parser.add_argument("--days", type=int, default=365, help="of the first terminal's history, from 2")
    parser.add_argument("--loads", type=int, default=11, help="of each page; the median is given")
    options = parser.parse_args()
    names = [f"terminal-{number:05}" for number in range(options.terminals)]
    listed = names[:1000]
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        fill(folder / "noise.db", names, options.days)
        (folder / "server.toml").write_text(CONFIG)
        broker = stack.enter_context(Mosquitto(folder / "mosquitto"))
        server = ServerProcess(
            broker.url, folder / "noise.db", folder / "log", "--config", folder / "server.toml"
        )
        peer, browser = stack.enter_context(Peer(broker)), stack.enter_context(chromium())
        stack.enter_context(server)
        greet(peer, listed)
        wait_for(lambda: judged(server), "every terminal's verdicts", timeout_s=900)
        print(f"{len(names)} terminals, chromium {browser.version}, load average {os.getloadavg()[0]:.1f}")
        print(f"{'':28}{'shown':>9}{'fastest':>9}{'server CPU':>12}{'page CPU':>10}{'sent':>9}")
        for label, wanted in pages(names).items():
            loads = []
            for _ in range(options.loads):
                if wanted[0] == "/":
                    send_live(peer, server, listed)
                loads.append(load(browser, server, *wanted))
            shown, own, page, sent = map(statistics.median, zip(*loads, strict=True))
            times = f"{shown:6.0f} ms{min(loads)[0]:6.0f} ms{own:9.0f} ms{page:7.0f} ms"
            print(f"{label:28}{times}{sent:6.0f} kB", flush=True)
        print(f"The figures of {options.days} days with {EXCLUSIONS} exclusions (target 200 ms)")
        for by in ("day", "month", "total"):
            answered, own = figures(server, names[0], by, options.loads)
            print(f"{'by ' + by:28}{answered:6.0f} ms{own:18.0f} ms", flush=True)
        server.kill()
        site_map.run(browser, load, options.loads)


if __name__ == "__main__":
    main()
