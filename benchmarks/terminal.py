"""What a terminal costs: CPU and memory in real time, and memory and disk writes over a simulated week.

All runs have 48 kHz audio, bands, events, a 15 minute interval and a real Mosquitto. The run with clips also
listens for commands, and keeps a clip of every event, however many there are in an hour.
"""

import argparse
import itertools
import os
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
from nacl.signing import SigningKey

from noisepost.meter import Meter
from noisepost.sources.base import Samples
from noisepost.sources.street import FULL_SCALE_DB, StreetConfig
from noisepost.terminal.remote.wire import public_text
from tests.support import fake_alsa
from tests.support.broker import Mosquitto
from tests.support.terminal import RATE_HZ, World, configure, running

DAY_S = 86400
WARM_UP_S = 35
CRYSTAL_PPM = 100


def tables(broker, clips=False):
    more = f'audio = true\n[clips]\nper_hour = 360\n[remote]\nkey = "{public_text(SigningKey.generate())}"\n'
    return (
        f'[source]\nkind = "alsa"\ndevice = "{fake_alsa.DEVICE}"\nchannels = 1\nformat = "S32_LE"\n'
        f'full_scale_db = {FULL_SCALE_DB}\n[mqtt]\nurl = "{broker.url}"\n'
        f"[events]\nabove_background_db = 10\n{more if clips else ''}[clock]\ntrusted = true\n"
    )


def street(seconds):
    """Seconds of a busy road, as a 32 bit ADC gives them."""
    config = StreetConfig(scene="main-road", rhythm=False, realtime=False, duration=f"{seconds}s")
    return [(block.data.astype(np.float64) * 2**31).astype("<i4") for block in config.open().blocks()]


def proc(pid, name, key):
    lines = Path(f"/proc/{pid}/{name}").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(key))


def cpu_s(pid):
    """Of all threads, to the nanosecond."""
    return (
        sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9
    )


def kernel_share(blocks):
    meter, began_s = Meter(RATE_HZ, FULL_SCALE_DB, bands=True), time.process_time()
    for data in blocks:
        meter.feed(data)
    return (time.process_time() - began_s) / len(blocks)


def real_time(folder, broker, seconds, clips=False):
    """`noisepost run` in a process of its own, on the real ALSA library, paced as a card would."""
    blocks = street(WARM_UP_S + seconds + 60)
    environment = fake_alsa.card(folder, b"".join(blocks), fake_alsa.build_shim(folder), pace_hz=RATE_HZ)
    with running(configure(folder, tables(broker, clips), "15m"), env=environment) as process:
        time.sleep(WARM_UP_S)
        began = cpu_s(process.pid), time.monotonic(), proc(process.pid, "io", "write_bytes")
        time.sleep(seconds)
        elapsed_s = time.monotonic() - began[1]
        share = (cpu_s(process.pid) - began[0]) / elapsed_s
        written = proc(process.pid, "io", "write_bytes") - began[2]
        peak_mb = proc(process.pid, "status", "VmHWM") * 1024 / 1e6
    ratio, daily_mb = share / kernel_share(blocks), written / elapsed_s * DAY_S / 1e6
    title = f"real time, {seconds} s, clips {'on' if clips else 'off'}"
    print(f"{title}: {share:.2%} of one core, {ratio:.1f} x the meter alone")
    print(f"  peak resident {peak_mb:.1f} MB; writes at a pace of {daily_mb:.1f} MB a day")
    sizes = [path.stat().st_size for path in folder.glob("state/clips/*.ogg")]
    if clips:
        print(f"  {len(sizes)} clips in {WARM_UP_S + seconds} s, of {sum(sizes) / 1e3:.0f} kB together")
    return share < 0.01 and peak_mb < (70 if clips else 60) and bool(sizes) == clips


class Week(World):
    """Keeps no reports, and notes memory, writes and CPU time at the end of each day."""

    def __init__(self, folder, broker):
        super().__init__(folder, tables(broker), "15m")
        self.count, self.days, self.flags = 0, [], set()

    def script(self, blocks, days):
        pid, seconds = os.getpid(), itertools.cycle(blocks)
        written, used_s = proc(pid, "io", "write_bytes"), time.process_time()
        for day in range(1, days + 1):
            while self.elapsed_s < day * DAY_S:
                end_s = self.tick(1 / (1 + CRYSTAL_PPM * 1e-6))
                yield Samples(
                    data=next(seconds), rate_hz=RATE_HZ, full_scale_db=FULL_SCALE_DB, monotonic_s=end_s
                )
                while self.reports:
                    self.count += 1
                    self.flags.update(self.reports.pop().flags)
            before, written = written, proc(pid, "io", "write_bytes")
            before_s, used_s = used_s, time.process_time()
            self.days.append((proc(pid, "status", "VmRSS") * 1024 / 1e6, (written - before) / 1e6))
            print(
                f"  day {day}: resident {self.days[-1][0]:.1f} MB, written {self.days[-1][1]:.1f} MB, "
                f"CPU {(used_s - before_s) / DAY_S:.3%}, {self.count} reports so far",
                flush=True,
            )


def simulated(folder, broker, days):
    """The same terminal in this process, as fast as it goes. Its resident size includes the benchmark's."""
    print(f"{days} simulated days, with a crystal {CRYSTAL_PPM} ppm fast:")
    week = Week(folder, broker)
    week.run(week.script(street(61), days))
    resident_mb, written_mb = zip(*week.days, strict=True)
    growth_mb = resident_mb[-1] - resident_mb[0]
    print(f"  growth since day 1: {growth_mb:+.1f} MB, x {resident_mb[-1] / resident_mb[0]:.3f}")
    print(f"  flags seen: {', '.join(sorted(week.flags)) or 'none'}")
    return growth_mb < 2 and 0 < max(written_mb) < 100 and not week.flags & {"gap", "clock_step"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=900, help="of real time; 0 leaves that run out")
    parser.add_argument("--days", type=int, default=7, help="simulated; 0 leaves that run out")
    parser.add_argument("--clips", choices=("off", "on"), help="only that run in real time; default: both")
    arguments = parser.parse_args()
    met = True
    runs = [(simulated, arguments.days)]
    for clips in [arguments.clips] if arguments.clips else ("off", "on"):
        runs.append((partial(real_time, clips=clips == "on"), arguments.seconds))
    for run, length in runs:
        # Not /tmp, which may be in memory, where writes are not counted.
        with tempfile.TemporaryDirectory(dir="/var/tmp") as name, Mosquitto(Path(name, "broker")) as broker:
            met &= not length or run(Path(name), broker, length)
    raise SystemExit(0 if met else "a target was missed")


if __name__ == "__main__":
    main()
