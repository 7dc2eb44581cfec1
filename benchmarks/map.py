"""The map of 1,000 sites in Debian's chromium. `benchmarks.dashboard` runs it too.

    python -m benchmarks.map [--sites 1000] [--days 3] [--loads 11]

The sites are drawn before the page's load event, so "shown" includes them. The server works out each site's
levels beforehand, once a day; how long that takes is given too.
"""

import argparse
import statistics
import tempfile
import time
from datetime import UTC, datetime
from pathlib import Path

import msgspec
import numpy as np

from benchmarks.server import cpu_s
from noisepost.reports import Report
from noisepost_server.store import writer
from noisepost_server.store.database import Database
from tests.support.browser import chromium
from tests.support.processes import wait_for
from tests.support.publishing import HOUR, street
from tests.support.server import ServerProcess

CONFIG = "broker = false\n[defaults]\nlimits = { Lden = 65, Lnight = 55 }\n"


def fill(folder, count, days):
    """Hours up to the present, at sites that are scattered over a town."""
    end, rng, tables = datetime.now(UTC).replace(second=0, microsecond=0), np.random.default_rng(1), []
    with Database(folder / "noise.db") as database:
        for number in range(count):
            name, (north, east, louder) = f"pole-{number:04}", rng.normal(size=3).tolist()
            hours = street(name, end - 24 * days * HOUR, end, 58 + 7 * louder)
            writer.store_reports(database, (msgspec.convert(each, Report) for each in hours), time.time())
            place = f"latitude = {52.4 + 0.02 * north:.5f}\nlongitude = {13.06 + 0.04 * east:.5f}"
            tables.append(f'[[site]]\nterminal = "{name}"\n{place}\n')
    (folder / "server.toml").write_text(CONFIG + "".join(tables))


def is_ready(server):
    """Whether it has done its rollups, its verdicts and the levels of the map."""
    before_s = cpu_s(server.process.pid)
    time.sleep(2)
    return cpu_s(server.process.pid) - before_s < 0.1 and "worked out" not in server.http.get("/map").text


def run(browser, load, loads=11, count=1000, days=3):
    """Prints a row for each view. `load` is that of `benchmarks.dashboard`."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        fill(folder, count, days)
        options = ("--config", folder / "server.toml")
        with ServerProcess("mqtt://127.0.0.1", folder / "noise.db", folder / "log", *options) as server:
            before_s = cpu_s(server.process.pid)
            wait_for(lambda: is_ready(server), "the server to rest", timeout_s=900)
            spent_s = cpu_s(server.process.pid) - before_s
            print(f"The map of {count} sites (target 1000 ms), prepared and judged in {spent_s:.0f} s of CPU")
            for label, path in (("a week's Lden", "/map"), ("now", "/map?show=now")):
                complete = f'main:has(#map[data-drawn="{count}"] canvas) #spots .spot:not(.classnone)'
                each = [load(browser, server, path, complete, count) for _ in range(loads)]
                shown, own, page, sent = map(statistics.median, zip(*each, strict=True))
                times = f"{shown:6.0f} ms{min(each)[0]:6.0f} ms{own:9.0f} ms{page:7.0f} ms"
                print(f"{label:28}{times}{sent:6.0f} kB", flush=True)


def main():
    from benchmarks.dashboard import load

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--sites", type=int, default=1000)
    parser.add_argument("--days", type=int, default=3, help="of each site's history, from 2")
    parser.add_argument("--loads", type=int, default=11, help="of each view; the median is given")
    options = parser.parse_args()
    print(f"{'':28}{'shown':>9}{'fastest':>9}{'server CPU':>12}{'page CPU':>10}{'sent':>9}")
    with chromium() as browser:
        run(browser, load, options.loads, options.sites, options.days)


if __name__ == "__main__":
    main()
