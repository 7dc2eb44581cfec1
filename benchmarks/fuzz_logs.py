"""Fuzzes the log reader: each damaged file must be refused with a message, or read into sensible rows."""

import argparse
import logging
import random
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from tests.support import damage


def fuzz(try_one: Callable[[random.Random, Path], bool], description: str) -> None:
    """`try_one` says whether its file was read, and raises on a fault."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--cases", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, help="the first case's seed")
    arguments = parser.parse_args()
    logging.disable()
    outcomes: Counter[str] = Counter()
    slowest_s = 0.0
    with tempfile.TemporaryDirectory() as directory:
        for seed in range(arguments.first, arguments.first + arguments.cases):
            began_s = time.process_time()
            try:
                outcome = "read" if try_one(random.Random(seed), Path(directory)) else "refused"
            except Exception as error:
                places = [
                    f for f in traceback.extract_tb(error.__traceback__) if "site-packages" not in f.filename
                ]
                outcome = f"{type(error).__name__} at {Path(places[-1].filename).name}:{places[-1].lineno}"
                if outcome not in outcomes:
                    print(f"seed {seed}: {outcome}: {error}", flush=True)
            outcomes[outcome] += 1
            slowest_s = max(slowest_s, time.process_time() - began_s)
    print(*(f"{count} {outcome}" for outcome, count in outcomes.most_common()), sep=", ")
    print(f"the slowest case took {slowest_s:.2f} s")
    sys.exit(bool(outcomes.keys() - {"read", "refused"}))


if __name__ == "__main__":
    fuzz(damage.try_one, __doc__)
