"""How often the long-term Lden's 95 % interval misses the truth, beside Kirpluk's on independent days."""

import numpy as np

from noisepost.statistics import kirpluk
from tests.support.days import PERIODS, SITES, Site, study

DAYS = (7, 14, 30, 90, 365)
TRIALS = 1000


def plain_misses(site: Site, days: int) -> float:
    rng, missed = np.random.default_rng(days), 0
    for _ in range(TRIALS):
        totals = site.totals(days, rng)
        whole = totals.measured_s.all(axis=1)
        if whole.sum() > 1:
            exposures = (totals.exposure_s / totals.length_s)[whole] @ PERIODS.weights
            result = kirpluk.series(10 * np.log10(exposures))
            missed += not (result.low or 0) <= site.lden_db <= result.high
    return missed / TRIALS


def main() -> None:
    print("Per cent reliable but wrong (plain Kirpluk), per cent reliable, median width in dB")
    print("| Site |", " | ".join(f"{days} days" for days in DAYS), "|")
    for name, site in SITES.items():
        cells = []
        for days in DAYS:
            reliable, missed, width_db = study(site, days, TRIALS)
            plain = plain_misses(site, days)
            cells.append(f"{missed * 100:.1f} ({plain * 100:.0f}), {reliable * 100:.0f}, {width_db:.1f}")
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
