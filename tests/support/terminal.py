"""A terminal in a simulated world: its clock, pins and microphone follow a script, and no time passes."""

import json
import subprocess
import sys
from contextlib import contextmanager
from itertools import pairwise
from types import SimpleNamespace

import numpy as np

from noisepost.sources.base import Gap, Levels, Samples
from noisepost.terminal.calibration.calibrator import Request
from noisepost.terminal.config import load_config
from noisepost.terminal.control import Question, ask
from noisepost.terminal.delivery.archive import read_reports
from noisepost.terminal.gpio import Panel
from noisepost.terminal.hardware import Hardware
from noisepost.terminal.service import serve
from tests.support.fake_gpio import FakeGpio
from tests.support.processes import wait_for
from tests.support.signals import EIGHT

RATE_HZ = 48000
FULL_SCALE_DB = 130.0
AUDIO = '[source]\nkind = "alsa"\n'
DC_OUTPUT = '[source]\nkind = "ads1x15"\npreset = "sen0232"\n'


def configure(folder, tables, interval="1m", top=""):
    path = folder / "noisepost.toml"
    path.write_text(f'terminal = "elm-street"\nstate_dir = "state"\ninterval = "{interval}"\n{top}\n{tables}')
    return path


def file_source(path, keys=f"full_scale_db = {FULL_SCALE_DB}\nstart = 2026-03-01T08:00:00Z"):
    return f'[source]\nkind = "file"\npath = {json.dumps(str(path))}\n{keys}\n'


def sine(duration_s, level_db, frequency_hz=1000.0):
    """Of an unweighted level, which may be an array with a value for each sample."""
    count, whole_s = round(duration_s * RATE_HZ), 1 if frequency_hz % 1 == 0 else duration_s
    wave = np.sin(2 * np.pi * frequency_hz / RATE_HZ * np.arange(round(whole_s * RATE_HZ)))
    return np.sqrt(2) * 10 ** ((level_db - FULL_SCALE_DB) / 20) * np.resize(wave, count)


def hiss(duration_s, level_db, seed=0):
    """White noise of an unweighted level. A-weighted, up to 24 kHz, it is 2.7 dB less."""
    rms = 10 ** ((level_db - FULL_SCALE_DB) / 20)
    return np.random.default_rng(seed).normal(0, rms, round(duration_s * RATE_HZ))


def spans_s(reports):
    """Start and end of each report, in seconds from eight o'clock."""
    return [(report.start.timestamp() - EIGHT, report.end.timestamp() - EIGHT) for report in reports]


def overlaps(reports):
    return [(one, other) for one, other in pairwise(sorted(spans_s(reports))) if other[0] < one[1]]


class PowerCut(Exception):
    """Raised by a script, it ends the terminal with no chance to save anything."""


class World:
    """True time starts at eight o'clock. The system clock is `error_s` ahead of it."""

    def __init__(self, folder, tables=DC_OUTPUT, interval="1m", top=""):
        self.folder, self.gpio, self.reports = folder, FakeGpio(), []
        self.elapsed_s = self.error_s = 0.0
        self.kernel_synced, self.kernel_error_s = True, 0.05
        self.boots, self._booted_s = 0, -1000.0
        self.stopping = False
        self._panel, self._random = Panel(), np.random.default_rng(0)
        self.configure(tables, interval, top)

    def configure(self, tables=DC_OUTPUT, interval="1m", top=""):
        self.path = configure(self.folder, tables, interval, top)
        self.config = load_config(self.path)

    def monotonic_s(self):
        return self.elapsed_s - self._booted_s

    monotonic = monotonic_s

    def offset_s(self):
        return EIGHT + self._booted_s + self.error_s

    def synced(self):
        return self.kernel_synced

    def max_error_s(self):
        return self.kernel_error_s

    def reboot(self, off_s, error_s=0.0):
        """The power is back after `off_s`, with no network and a clock that is `error_s` ahead."""
        self.elapsed_s += off_s
        self.boots, self._booted_s = self.boots + 1, self.elapsed_s - 20.0
        self.error_s, self.kernel_synced = error_s, False

    def set_clock(self):
        self.error_s, self.kernel_synced = 0.0, True

    def kept(self):
        """The reports as `noisepost export` gives them, in the order of time."""
        return sorted(read_reports(self.config.state_dir), key=lambda report: report.start)

    def run(self, script, **hardware):
        """Run a terminal on the blocks of `script`; gives the reports of this run."""
        before, self.stopping = len(self.reports), False
        self._panel = Panel(self.config.gpio, self.gpio, self)
        hardware = {"sys": self.folder / "sys", "boot": f"boot {self.boots}", **hardware}
        hardware = Hardware(clock=self, panel=self._panel, **hardware)
        source = SimpleNamespace(start_s=None, blocks=lambda: script)
        try:
            serve(self.config, hardware, lambda: self.stopping, self.reports.append, source)
        except PowerCut:
            pass
        finally:
            self._panel.close()
        return self.reports[before:]

    def ask(self):
        return ask(self.config.state_dir)

    def calibrate(self, **request):
        ask(self.config.state_dir, Question(calibrate=Request(**request)))

    def tick(self, duration_s=1.0):
        self.elapsed_s += duration_s
        self._panel.poll()
        return self.monotonic_s()

    def levels(self, seconds, level_db=55.0, sd_db=0.0, ppm=0.0, late_s=0.0, **block):
        """A DC output, sampled by a crystal that is `ppm` fast; blocks come up to `late_s` late."""
        for _ in range(seconds):
            levels_db = self._random.normal(level_db() if callable(level_db) else level_db, sd_db, 8)
            end_s = self.tick(1 / (1 + ppm * 1e-6)) + self._random.uniform(0, late_s)
            yield Levels(levels_db=levels_db, step_s=0.125, monotonic_s=end_s, **block)

    def sound(self, *parts, full_scale_db=FULL_SCALE_DB):
        samples = np.concatenate(parts)
        for first in range(0, len(samples), RATE_HZ):
            data = samples[first : first + RATE_HZ]
            end_s = self.tick(len(data) / RATE_HZ)
            yield Samples(data=data, rate_hz=RATE_HZ, full_scale_db=full_scale_db, monotonic_s=end_s)

    def away(self, seconds, reason="the card is unplugged; plug it in"):
        for _ in range(seconds):
            self.tick()
            yield Gap(reason)

    def stop(self):
        """SIGTERM, during one more second."""
        self.stopping = True
        yield from self.levels(1)


@contextmanager
def running(path, **options):
    """`noisepost run --json` in a process of its own, once it has heard something."""
    command = [sys.executable, "-m", "noisepost", "run", "--json", "--config", str(path)]
    state_dir = load_config(path).state_dir
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    ) as process:

        def heard():
            assert process.poll() is None, process.stderr.read()
            return (snapshot := ask(state_dir)) and snapshot.count

        try:
            wait_for(heard, "the terminal to start")
            yield process
        finally:
            process.kill()
