"""How often the kernel finds clipping below full scale, and how often it flags sound that has none.

Recordings named as arguments, which must not be clipped, join in on both sides. Exits 1 on a false flag.
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
import soundfile

from noisepost.cli.output import print_table
from tests.support.clipping import CHAINS, RATE_HZ, clip, coloured, flagged, innocent, quantised, sine

ROUNDS = 1000
SECONDS = 20


def found(sound, rate_hz, share, chain):
    """Of the frames in which at least 1 % of the samples clip, the percentage that is flagged."""
    samples, shares = clip(sound, share, rate_hz=rate_hz, **chain)
    return 100 * flagged(samples, rate_hz)[shares >= 0.01].mean()


def detection(recordings):
    sounds = {
        "white noise": (coloured(0, SECONDS, high_hz=RATE_HZ), RATE_HZ),
        "pink noise": (coloured(1, SECONDS), RATE_HZ),
        "brown noise": (coloured(2, SECONDS), RATE_HZ),
        "63 Hz": (sine(63, SECONDS), RATE_HZ),
        "1 kHz": (sine(1000.3, SECONDS), RATE_HZ),
    } | {name: (sound[: SECONDS * rate_hz], rate_hz) for name, (sound, rate_hz) in recordings.items()}
    rows = [
        (name[:20], f"{share:.0%}", *(f"{found(*sound, share, chain):.0f}" for chain in CHAINS.values()))
        for name, sound in sounds.items()
        for share in (0.03, 0.18, 0.4)
    ]
    print_table(rows, ("% of frames found", "Clipped", *CHAINS))


def false_flags(recordings):
    rng, frames, false = np.random.default_rng(2), Counter(), Counter()

    def count(name, flags):
        frames[name] += len(flags)
        false[name] += int(flags.sum())

    for _ in range(ROUNDS):
        for name, samples in innocent(rng):
            count(name, flagged(samples))
    for name, (sound, rate_hz) in recordings.items():
        for gain in 0.9 / np.abs(sound).max() * np.geomspace(1e-4, 1, 9):
            for samples in (gain * sound, quantised(gain * sound)):
                count(name, flagged(samples[rng.integers(rate_hz // 8) :], rate_hz))
    print_table(
        [(name, str(frames[name]), str(false[name])) for name in frames], ("Sound", "Frames", "False")
    )
    return false.total()


def main():
    read = {Path(path).name: soundfile.read(path, always_2d=True) for path in sys.argv[1:]}
    recordings = {name: (sound[:, 0], rate_hz) for name, (sound, rate_hz) in read.items()}
    detection(recordings)
    sys.exit(bool(false_flags(recordings)))


if __name__ == "__main__":
    main()
