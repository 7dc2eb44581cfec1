"""What a terminal moves in 30 days, both ways, with `metered = true` and without.

A whole terminal, with bands and events, measures a synthetic street by day. It talks to the real server
through Mosquitto as deploy/mosquitto sets it up, with TLS and client certificates. Its clock runs as fast as
it can measure, and stands still while anything is on its way, so every ping, status and acknowledgement is
there.

The bytes and segments are the kernel's own counts for the terminal's TCP connection, on loopback with
segments of a mobile link's size. Each segment with data is charged IPv6 and TCP headers, and a bare
acknowledgement of its own, which is more than TCP sends. Four handshakes a day are added. Lost packets, DNS
and NTP are not counted.
"""

import argparse
import select
import shutil
import socket
import struct
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from statistics import fmean
from types import SimpleNamespace
from unittest import mock

from noisepost.reports import encode
from noisepost.sources.base import Samples
from noisepost.sources.street import FULL_SCALE_DB, StreetConfig
from noisepost.terminal.delivery.pace import METERED_MB, monthly_mb
from noisepost.times import utc
from tests.support.broker import Mosquitto
from tests.support.relay import Relay
from tests.support.server import ServerProcess
from tests.support.signals import EIGHT
from tests.support.terminal import RATE_HZ, World

DEPLOY = Path(__file__).parents[1] / "deploy" / "mosquitto"
NAME = "elm-street"
MONTH_S = 30 * 86400
WARM_UP_S = 960
SEGMENT_BYTES = 1340  # An MTU of 1400, less IPv6 and TCP.
HEADER_BYTES = 40 + 32
HANDSHAKES = 4 * 30
STILL_S = 0.1
SCENES = {
    "street": {},
    "main-road": {"scene": "main-road"},
    "single-cars": {"vehicles_per_hour": 200, "background_db": 35},  # Nearly every car is an event.
}


class Counter(Relay):
    """Counts what passes between the terminal and the broker."""

    def __init__(self, port):
        super().__init__(port)
        self._listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, SEGMENT_BYTES)

    def wire_bytes(self):
        total = 0
        for near in self._sockets[::2]:
            info = near.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 256)  # struct tcp_info of Linux
            (received,), segments = struct.unpack_from("Q", info, 128), struct.unpack_from("II", info, 152)
            (sent,) = struct.unpack_from("Q", info, 200)
            opening_and_closing = 7
            total += received + sent + HEADER_BYTES * (2 * sum(segments) + opening_and_closing)
        return total


class Pole(World):
    """Its time is also that of the uplink and of paho."""

    def __init__(self, folder, tables, counter):
        super().__init__(folder, tables, "15m")
        self._counter, self._looks = counter, 0
        self.handshake = self.moved = 0

    def clocks(self):
        """Patches that put the uplink on this clock."""

        def look(readers, writers, errors, _timeout_s):
            self._looks += 1
            return select.select(readers, writers, errors, 0.0005)

        clock = SimpleNamespace(monotonic=self.monotonic_s, time=time.time, sleep=time.sleep)
        yield mock.patch("paho.mqtt.client.time_func", self.monotonic_s)
        yield mock.patch("noisepost.terminal.delivery.link.select", SimpleNamespace(select=look))
        yield mock.patch("noisepost.terminal.delivery.link.time", clock)
        yield mock.patch("noisepost.terminal.delivery.uplink.time", clock)

    def settle(self, before, still_s):
        """Let the uplink see the time, and wait until nothing more passes."""
        looks = self._looks
        while self._looks < looks + 2:
            time.sleep(0.0002)
        while (now := self._counter.wire_bytes()) != before:
            before = now
            time.sleep(still_s)
        return before

    def script(self, scene, seconds, server):
        street = StreetConfig(**SCENES[scene], rhythm=False, realtime=False, start=utc(EIGHT))
        still_s = 0.005 if self.config.mqtt.sends_live else STILL_S
        total = self.handshake = self.settle(0, 1.0)
        began, stored = None, 0
        for block in street.open().blocks():
            end_s = self.tick(len(block.data) / RATE_HZ)
            yield Samples(data=block.data, rate_hz=RATE_HZ, full_scale_db=FULL_SCALE_DB, monotonic_s=end_s)
            total = self.settle(total, still_s)
            while server and stored < len(self.reports):
                stored = len(server.reports(NAME))
                total = self.settle(0, STILL_S)
            if began is None and self.elapsed_s >= WARM_UP_S:
                began = total
            if self.elapsed_s >= WARM_UP_S + seconds:
                self.moved = total - began
                return


def broker_in(folder):
    for args in (("broker", "127.0.0.1"), ("client", NAME), ("client", "noisepost-server")):
        subprocess.run([DEPLOY / "certify", folder, *args], check=True, capture_output=True)
    shutil.copy(DEPLOY / "acl", folder)
    text = (DEPLOY / "noisepost.conf").read_text().replace("/etc/mosquitto/noisepost", str(folder))
    return Mosquitto(folder, text.replace("listener 8883", ""))


def measure(folder, scene, seconds, *, metered, server_python=sys.executable):
    """MB in 30 days. The server must have every report, whole, and no complaint."""
    with ExitStack() as stack:
        broker = stack.enter_context(broker_in(folder))
        files = {"ca": "ca.crt", "cert": "noisepost-server.crt", "key": "noisepost-server.key"}
        options = [f"--{key}-file={folder / name}" for key, name in files.items()]
        server = ServerProcess(
            f"mqtts://127.0.0.1:{broker.port}", folder / "db", folder / "server.log", *options
        )
        server.command[:1] = [server_python, "-P"]
        stack.enter_context(server)
        counter = stack.enter_context(Counter(broker.port))
        tables = (
            '[source]\nkind = "alsa"\n[events]\nabove_background_db = 15.0\nmin_duration = "3s"\n'
            f'[mqtt]\nurl = "{counter.url.replace("mqtt", "mqtts")}"\nmetered = {str(metered).lower()}\n'
            f'ca_file = "ca.crt"\ncert_file = "{NAME}.crt"\nkey_file = "{NAME}.key"\n'
        )
        pole = Pole(folder, tables, counter)
        for patch in pole.clocks():
            stack.enter_context(patch)
        pole.run(pole.script(scene, seconds, server))
        stored, terminal = server.reports(NAME), server.get(f"/api/v1/terminals/{NAME}")
    assert [one["short_leq"]["values"] for one in stored] == [one.short_leq.values for one in pole.reports]
    assert not (terminal["missing"] or terminal["refused"] or terminal["alerts"]), terminal
    reports = pole.reports[1:-1]
    size = fmean(len(encode(one)) for one in reports)
    total_mb = (pole.moved / seconds * MONTH_S + HANDSHAKES * pole.handshake) / 1e6
    estimate = f"; doctor would say {monthly_mb(pole.config.mqtt, size, 900):.0f}" if metered else ""
    events = fmean(len(one.events) for one in reports)
    print(
        f"{'metered' if metered else 'default'}, {scene}: {total_mb:.1f} MB{estimate} (reports of "
        f"{size / 1000:.1f} kB with {events:.0f} events; {pole.handshake / 1000:.1f} kB to connect)",
        flush=True,
    )
    return total_mb


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", nargs="*", default=list(SCENES), help=", ".join(SCENES))
    parser.add_argument("--hours", type=int, default=1, help="simulated, for each metered run")
    parser.add_argument("--server-python", default=sys.executable, help="of another release's server")
    arguments = parser.parse_args()
    runs = [(scene, arguments.hours * 3600, True) for scene in arguments.scenes]
    met = True
    for scene, seconds, metered in (*runs, (arguments.scenes[0], 900, False)):
        with tempfile.TemporaryDirectory() as name:
            total_mb = measure(
                Path(name), scene, seconds, metered=metered, server_python=arguments.server_python
            )
        met &= not metered or total_mb <= METERED_MB
    raise SystemExit(0 if met else f"a metered terminal moved more than {METERED_MB:.0f} MB")


if __name__ == "__main__":
    main()
