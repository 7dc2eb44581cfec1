"""Gaps, the year, changes and the usual range, on real stations: the constants, and how well they hold.

    python -m benchmarks.long_term [gaps] [annual] [changes] [unusual]

Each study prints the constants fitted on all sites, to be copied into `noisepost.statistics`, and then
scores every site with constants fitted without it.
"""

import importlib
from collections.abc import Sequence

STUDIES = ("gaps", "annual", "changes", "unusual")


def main(argv: Sequence[str] | None = None) -> None:
    if unknown := set(argv or ()) - set(STUDIES):
        raise SystemExit(f"there is no study {unknown.pop()!r}; choose from {', '.join(STUDIES)}")
    for name in argv or STUDIES:
        study = importlib.import_module(f"{__name__}.{name}")
        print(f"\n{study.__doc__}", flush=True)
        study.main()
