"""How often the log reader notices a Leq since the start, and how often it suspects an honest log.

Stretches of real logs are read as they are, and as the running Leq that a meter would have written.
"""

import argparse
import logging
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from noisepost.logs import LogOptions, read_logs


class Suspicions(logging.Handler):
    count = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.count += "since the start" in record.getMessage()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path("../shared/data/networks"))
    logs = [
        pd.read_csv(path).query("LAeq > 0")["LAeq"]
        for path in sorted(parser.parse_args().folder.glob("[fh]*.gz"))
    ]
    if not logs:
        parser.error("the folder has no logs")
    logging.getLogger("noisepost").addHandler(suspicions := Suspicions())
    draw = np.random.default_rng(1)
    print("rows  honest logs suspected, %  running Leq noticed, %  worst error unnoticed, dB")
    with tempfile.TemporaryDirectory() as directory:
        path = Path(directory) / "log.csv"
        for rows in (5, 8, 12, 20, 40, 60, 300):
            honest = [
                log.values[at : at + rows] for log in logs for at in draw.integers(0, len(log) - rows, 40)
            ]
            running = [10 * np.log10(np.cumsum(10 ** (db / 10)) / np.arange(1, rows + 1)) for db in honest]
            warned = np.zeros((2, len(honest)), bool)
            for i, levels_db in enumerate(honest + running):
                suspicions.count = 0
                np.savetxt(path, levels_db, "%.1f", header="LAeq", comments="")
                read_logs([path], LogOptions(step_s=1))
                warned.flat[i] = suspicions.count
            errors_db = np.array([10 * np.log10(np.mean(10 ** (db / 10))) - db[-1] for db in running])
            suspected, noticed = 100 * warned.mean(axis=1)
            print(
                f"{rows:4}{suspected:26.1f}{noticed:24.0f}{abs(errors_db[~warned[1]]).max(initial=0):27.2f}"
            )


if __name__ == "__main__":
    main()
