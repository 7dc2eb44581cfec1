"""Peak memory of `noisepost analyse` as a recording grows tenfold, and tenfold again."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

RATE_HZ = 48000
MINUTES = (6, 60, 600)


def peak_mb(path):
    command = [sys.executable, "-m", "noisepost", "analyse", path, "--full-scale", "100", "--bands", "--json"]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    assert process.returncode == 0
    return usage.ru_maxrss / 1024


def main():
    rng = np.random.default_rng(0)
    seconds = [rng.normal(0, spread, RATE_HZ).astype(np.int16) for spread in rng.uniform(100, 2000, 20)]
    peaks = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "noise.wav")
        for minutes in MINUTES:
            with soundfile.SoundFile(path, "w", RATE_HZ, 1, "PCM_16") as file:
                for index in rng.integers(len(seconds), size=60 * minutes):
                    file.write(seconds[index])
            peaks.append(peak_mb(path))
            print(f"{minutes:4d} min  {peaks[-1]:5.1f} MB  {peaks[-1] / peaks[0]:.2f} times the first")


if __name__ == "__main__":
    main()
