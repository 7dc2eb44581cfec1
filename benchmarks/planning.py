"""Does the advice of `noisepost plan` hold? Plans from short samples, tried on the scene's long run."""

import argparse

import numpy as np

from noisepost.statistics import planning
from tests.support import plans, scenes

PERCENTILES = (10.0, 50.0, 90.0)
NAMES = ("LAeq", "L10", "L50", "L90", "count")
SCENES = (
    *scenes.STANDARD,
    *(
        s
        for s in scenes.HELD_OUT
        if s.name.startswith(("Motorway", "Traffic light", "Trains", "Plant, regular 45"))
    ),
)


def outcomes(site, sample_db, within_db):
    """For each plan: is it marked reliable, the share of measurements that meet it, and its size."""
    durations = planning.how_long(sample_db, 1.0, within_db, percentiles=PERCENTILES)
    for name, plan in durations.items():
        met = site.share_within(name, plan.duration_s, within_db) if plan.duration_s else np.nan
        yield plan.reliable, met, (plan.duration_s or np.nan) / site.needed_s(name, within_db)
    count = planning.how_many(sample_db, 1.0, within_db)
    met = site.share_of_means_within(count.n, count.each_s, within_db)
    yield count.reliable, met, count.n / site.needed_n(count.each_s, within_db)


def cell(rows):
    reliable = rows[rows[:, 0] == 1]
    if not len(reliable):
        return "0 %"
    met, size = reliable[:, 1].mean(), np.median(reliable[:, 2])
    return f"{100 * len(reliable) / len(rows):.0f} %, {met:.2f}, x{size:.1f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=40)
    parser.add_argument("--within", type=float, default=1.0)
    options = parser.parse_args()
    print("Plans marked reliable, share of measurements that met them, median size over the least needed")
    print("| Scene | " + " | ".join(NAMES) + " |\n" + "|---" * (len(NAMES) + 1) + "|")
    for scene in SCENES:
        site = plans.Site(scene, quarter_hours=1000)
        samples = scene.measurements(options.samples, 1.0, seed=1)
        results = np.array([list(outcomes(site, sample, options.within)) for sample in samples])
        print(
            f"| {scene.name} | " + " | ".join(cell(results[:, i]) for i in range(len(NAMES))) + " |",
            flush=True,
        )


if __name__ == "__main__":
    main()
