"""The kernel and `noisepost analyse` beside their peers, on one core. Exits 1 if a target is missed.

Every contender streams the same samples in the same process. They take turns, and each one's least processor
time counts. phonometry joins in where it is installed.
"""

import importlib.util
import os
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from noisepost.cli.output import print_table
from noisepost.meter import Meter
from noisepost.meter.bank import CENTRES_HZ, EDGE
from noisepost.meter.weighting import F1_HZ, F2_HZ, F3_HZ, F4_HZ
from tests.support.microphones import RESPONSES

RATE_HZ = 48_000
ROUNDS = 5
INTEGERS = np.random.default_rng(0).normal(0, 2000, (10, RATE_HZ)).astype(np.int16)
FLOATS = INTEGERS / 32768
# These two have broad peaks, in which the kernel must look for clipping.
RUMBLE = signal.lfilter([0.05], [1, -0.99], FLOATS)
TONE = 0.1 * np.sin(2 * np.pi * 1000 * np.arange(FLOATS.size) / RATE_HZ).reshape(FLOATS.shape)
LONG_FILE_S = 1800


class Sos:
    """`sosfilt` with its state."""

    def __init__(self, sections):
        self.sections, self.state = sections, np.zeros((len(sections), 2))

    def __call__(self, block):
        out, self.state = signal.sosfilt(self.sections, block, zi=self.state)
        return out


def bilinear(zeros, poles_hz):
    return Sos(signal.zpk2sos(*signal.bilinear_zpk([0] * zeros, -2 * np.pi * np.array(poles_hz), 1, RATE_HZ)))


def scipy_broadband():
    """LAeq, LAF and LCpeak, and nothing else."""
    a_weighted = bilinear(4, [F1_HZ, F1_HZ, F2_HZ, F3_HZ, F4_HZ, F4_HZ])
    c_weighted = bilinear(2, [F1_HZ, F1_HZ, F4_HZ, F4_HZ])
    keep, state = np.exp(-8 / RATE_HZ), np.zeros(1)

    def feed(block):
        squares, c = a_weighted(block) ** 2, c_weighted(block)
        fast, state[:] = signal.lfilter([1 - keep], [1, -keep], squares, zi=state)
        return squares.sum(), fast[-1], max(c.max(), -c.min())

    return feed


def scipy_bands():
    """Only the bands, and only of sixth order."""
    edges = [(hz / EDGE, hz * EDGE) for hz in CENTRES_HZ]
    bank = [Sos(signal.butter(3, pair, "bandpass", fs=RATE_HZ, output="sos")) for pair in edges]
    return lambda block: [np.square(band(block)).sum() for band in bank]


def phonometry_broadband():
    from phonometry import filters

    a_weighted, c_weighted = (filters.WeightingFilter(RATE_HZ, curve, stateful=True) for curve in "AC")
    fast = filters.TimeWeighting(RATE_HZ, "fast")

    def feed(block):
        a, c = a_weighted.filter(block), c_weighted.filter(block)
        return np.square(a).sum(), np.asarray(fast.process(a))[-1], max(c.max(), -c.min())

    return feed


def phonometry_bands():
    from phonometry import filters

    streaming = {
        "design": filters.FilterDesign(resample=False),
        "block_processing": filters.BlockProcessing(stateful=True),
    }
    return partial(
        filters.OctaveFilterBank(RATE_HZ, 3, limits=[20, 20000], **streaming).filter, detrend=False
    )


def contenders(bands):
    """By name: what takes a block, and the blocks of one second that it gets."""
    meter = partial(Meter, RATE_HZ, 120.0, bands=bands)
    found = {"scipy": (scipy_bands() if bands else scipy_broadband(), FLOATS)}
    if importlib.util.find_spec("phonometry"):
        found["phonometry"] = (phonometry_bands() if bands else phonometry_broadband(), FLOATS)
    return found | {
        "kernel": (meter().feed, FLOATS),
        "kernel, 16 bit": (meter().feed, INTEGERS),
        "kernel, with a response": (meter(response=RESPONSES["four rows"]).feed, FLOATS),
        "kernel, a rippled response": (meter(response=RESPONSES["rippled"]).feed, FLOATS),
        "kernel, a jagged response": (meter(response=RESPONSES["jagged, to 0.1 dB"]).feed, FLOATS),
        "kernel, low rumble": (meter().feed, RUMBLE),
        "kernel, a tone": (meter().feed, TONE),
        "kernel, digital silence": (after_sound(meter()).feed, 0 * FLOATS),
        f"kernel, {meter(kernel='baseline').instructions}": (meter(kernel="baseline").feed, FLOATS),
        "kernel, scalar": (meter(kernel="reference").feed, FLOATS),
    }


def after_sound(meter):
    meter.feed(FLOATS[0])
    return meter


def nanoseconds(feed, blocks):
    started_s = time.thread_time()
    for block in blocks:
        feed(block)
    return 1e9 * (time.thread_time() - started_s) / blocks.size


def write_noise(path, seconds):
    with soundfile.SoundFile(path, "w", RATE_HZ, 1, "PCM_16") as file:
        for second in range(seconds):
            file.write(INTEGERS[second % len(INTEGERS)] // (1 + second % 7))
    return path


def analyse(path, bands):
    """The processor time, the system's included, and the wall time of the whole command."""

    def clocks():
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return np.array([usage.ru_utime + usage.ru_stime, time.perf_counter()])

    command = [sys.executable, "-m", "noisepost", "analyse", path, "--full-scale=120", *["--bands"] * bands]
    # An installed package has its bytecode, so a checkout may keep some too.
    cached = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(path.with_name("bytecode"))}
    before = clocks()
    subprocess.run(command, check=True, capture_output=True, env=os.environ | cached)
    return clocks() - before


def compare(bands, short, long, targets):
    """Prints one table. Returns whether the targets are met."""
    field, times, runs = contenders(bands), {}, []
    for _ in range(ROUNDS):
        for name, (feed, blocks) in 3 * list(field.items()):
            times[name] = min(times.get(name, np.inf), nanoseconds(feed, blocks))
        runs.append([analyse(short, bands), analyse(long, bands)])
    (start_cpu_s, start_wall_s), (long_cpu_s, _) = np.min(runs, axis=0)
    times["analyse"] = 1e9 * (long_cpu_s - start_cpu_s) / ((LONG_FILE_S - 1) * RATE_HZ)

    met = {name: times["scipy"] / times[name] >= target for name, target in targets.items()}
    verdicts = {name: f"{targets[name]}: {'met' if ok else 'MISSED'}" for name, ok in met.items()}
    rows = [
        (name, f"{ns:.2f}", f"{times['scipy'] / ns:.1f}", verdicts.get(name, ""))
        for name, ns in times.items()
    ]
    print_table(
        rows, ("With 31 bands" if bands else "Broadband", "ns a sample", "Times scipy's speed", "Target")
    )
    quick = start_wall_s < 0.5
    verdict = "met" if quick else "MISSED"
    print(f"Start-up: {start_wall_s:.2f} s, {start_cpu_s:.2f} s of processor time (0.5 s: {verdict})\n")
    return quick and all(met.values())


def main():
    print(f"{RATE_HZ} Hz in blocks of one second; the kernel runs on {Meter(RATE_HZ).instructions}.\n")
    with tempfile.TemporaryDirectory() as folder:
        files = write_noise(Path(folder, "short.wav"), 1), write_noise(Path(folder, "long.wav"), LONG_FILE_S)
        met = [
            compare(False, *files, {"kernel": 8, "kernel, with a response": 5, "analyse": 4}),
            compare(True, *files, {"kernel": 20, "kernel, with a response": 20, "analyse": 12}),
        ]
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
