"""The coverage study: how often the 95 % intervals hold the truth, on simulated scenes.

Prints a table for sites that have learnt for a day, tables for single measurements, and every target missed.
Exits 1 if a single measurement of a standard scene misses one.
"""

import argparse
import sys
import time
from dataclasses import dataclass

import numpy as np

from noisepost.statistics import Histogram, summarise_levels
from noisepost.statistics.headline import Measurement, in_order
from tests.support import learning, scenes

PERCENTS = (10, 50, 90)
FIGURES = ("LAeq", "L10", "L50", "L90")
STEPS_S = (0.125, 1.0)
CONFIDENCE = 0.95
MAX_MISSED = 0.08
MAX_WIDTH = 1.4
LEARNT_RUNS = 288
CHANGES = {
    "None": lambda at: 0 * at,
    "Step, 3 dB": lambda at: 3 * (at > 0.5),
    "Step, 6 dB": lambda at: 6 * (at > 0.5),
    "Step, 10 dB": lambda at: 10 * (at > 0.5),
    "Late step, 6 dB": lambda at: 6 * (at > 0.85),
    "Trend, 3 dB": lambda at: 3 * at,
    "Trend, 6 dB": lambda at: 6 * at,
    "Trend, 10 dB": lambda at: 10 * at,
}


@dataclass(frozen=True)
class Score:
    """One method on one scene; each array has an element for each of `FIGURES`."""

    missed: np.ndarray
    """The share of all intervals that are offered as reliable and miss the truth."""
    reliable: np.ndarray
    width: np.ndarray
    """The median width of the reliable ones, over the central 95 % spread of the estimates."""

    @classmethod
    def of(cls, method, measurements):
        """`method` gives (low, high, reliable) for each figure of one measurement."""
        low, high, reliable = np.array([method(levels) for levels in measurements], dtype=float).T
        truth, offered = scenes.true_levels(measurements)[:, None], reliable > 0
        estimates = [scenes.true_levels(levels) for levels in measurements]
        spread = np.ptp(np.percentile(estimates, [2.5, 97.5], axis=0), axis=0)
        widths = np.nan_to_num(high - low, nan=np.inf)
        median = [
            np.median(row[use]) if use.any() else np.nan for row, use in zip(widths, offered, strict=True)
        ]
        missed = offered & ((truth < low) | (truth > high))
        return cls(missed.mean(axis=1), offered.mean(axis=1), median / spread)

    def cells(self):
        rows = zip(self.missed, self.reliable, self.width, strict=True)
        return [f"{100 * m:.1f} / {100 * r:.0f} / " + (f"{w:.2f}" if w < np.inf else "-") for m, r, w in rows]

    def broken(self, kind):
        """The promises that are not kept on a scene of this kind."""
        least = {"mixed": [0.9] * 4, "quiet": [0.7, 0.7, 0.7, 0]}.get(kind, 0)
        faults = {
            "misses too often": self.missed > MAX_MISSED,
            "is too seldom reliable": self.reliable < least,
            "is too wide": (self.width > MAX_WIDTH) & (kind == "mixed"),
        }
        return [f"{FIGURES[i]} {fault}" for fault, where in faults.items() for i in np.flatnonzero(where)]


def measurement(levels_db, step_s):
    """What `summarise` takes its headline from; asked directly, it spares the time of the papers' methods."""
    return Measurement(levels_db, scenes.exposure(levels_db), step_s, Histogram.of(levels_db))


def headline(step_s):
    def method(levels_db):
        own = measurement(levels_db, step_s)
        percentiles = in_order({percent: own.percentile(percent, CONFIDENCE) for percent in PERCENTS})
        estimates = [own.leq(CONFIDENCE), *percentiles.values()]
        return [(estimate.low, estimate.high, estimate.reliable) for estimate in estimates]

    return method


def published(step_s):
    """Kirpluk on blocks for LAeq, and Heiß for the percentiles; offered wherever they exist."""

    def method(levels_db):
        summary = summarise_levels(levels_db, step_s, PERCENTS, CONFIDENCE)
        results = [summary.kirpluk, *(result.heiss for result in summary.percentiles.values())]
        return [(result.low, result.high, True) if result else (None, None, False) for result in results]

    return method


def bootstrap(_step_s, blocks=20, draws=400):
    """The percentile bootstrap of equal blocks, drawn with replacement."""
    rng = np.random.default_rng(0)

    def method(levels_db):
        weights = rng.multinomial(blocks, np.full(blocks, 1 / blocks), draws) / blocks
        parts = levels_db.reshape(blocks, -1)
        grid_db = np.percentile(levels_db, np.linspace(0, 100, 401))
        below = weights @ np.array([np.searchsorted(np.sort(part), grid_db, "right") for part in parts])
        figures = [10 * np.log10(weights @ scenes.exposure(parts).mean(axis=1))]
        figures += [
            grid_db[(below < (1 - percent / 100) * parts.shape[1]).sum(axis=1)] for percent in PERCENTS
        ]
        return [(*np.percentile(figure, [2.5, 97.5]), True) for figure in figures]

    return method


def flagged(measurements, step_s, change):
    """The share of the measurements that are `non_stationary` once `change` is added."""
    added_db = change(np.linspace(0, 1, measurements.shape[1]))
    return np.mean([measurement(levels + added_db, step_s).change is not None for levels in measurements])


def print_head(title, *columns):
    print(f"\n{title}\n")
    print_row(*columns)
    print("|---" * len(columns) + "|")


def print_row(*cells):
    print("|", " | ".join(cells), "|", flush=True)


def study(title, family, steps_s, runs, seed):
    """Prints the headline's table for a family of scenes, and returns the broken promises."""
    print_head(f"{title}: missed % / reliable % / width", "Scene", "Step", *FIGURES)
    broken = []
    for scene in family:
        for step_s in steps_s:
            score = Score.of(headline(step_s), scene.measurements(runs, step_s, seed))
            print_row(scene.name, f"{step_s:g} s", *score.cells())
            broken += [f"{scene.name}, {step_s:g} s: {fault}" for fault in score.broken(scene.kind)]
    return broken


def learnt(seed):
    """Prints the table of sites that have heard their scene for a day, and returns the targets missed."""
    print_head("After a day at the site: missed % of the reliable / reliable % / width", "Scene", *FIGURES)
    broken = []
    for scene in (*scenes.STANDARD, *scenes.UNSEEN_SOURCE, *scenes.DEVELOPMENT, *scenes.HELD_OUT):
        outcome, ideal_db = learning.scene_outcome(scene, LEARNT_RUNS, seed=seed)
        score = Score(outcome.missed, outcome.reliable_share, outcome.median_width_db / ideal_db)
        print_row(scene.name, *score.cells())
        faults = {
            "misses too often": score.missed > 0.07,
            "is too seldom reliable": score.reliable < 0.9,
            "is too wide": score.width > (1.15 if scene.kind == "mixed" else 1.35),
        }
        for fault, where in faults.items():
            broken += [f"{scene.name}, learnt: {FIGURES[i]} {fault}" for i in np.flatnonzero(where)]
    return broken


def baselines(runs, seed):
    print_head("Baselines: missed % / exists % / width", "Scene", "Step", "Method", *FIGURES)
    for scene in scenes.STANDARD:
        for step_s in STEPS_S:
            measurements = scene.measurements(runs, step_s, seed)
            for name, method in {"Kirpluk, Heiß": published, "Bootstrap": bootstrap}.items():
                print_row(scene.name, f"{step_s:g} s", name, *Score.of(method(step_s), measurements).cells())


def changes(runs, seed):
    print_head("Flagged non_stationary, %, at 1 s", "Scene", *CHANGES)
    for scene in scenes.STANDARD:
        measurements = scene.measurements(runs, 1.0, seed)
        print_row(scene.name, *(f"{100 * flagged(measurements, 1.0, add):.0f}" for add in CHANGES.values()))


def timing(seed):
    """The CPU time of a whole summary, with the default percentiles, beside the bootstrap's."""
    measurements = scenes.BUSY_ROAD.measurements(50, seed=seed)
    methods = {
        "summarise": lambda levels: summarise_levels(levels, scenes.STEP_S, (1, 5, 10, 50, 90, 95, 99)),
        "bootstrap": bootstrap(scenes.STEP_S),
    }
    print_head("CPU time for 15 minutes at 125 ms", "Method", "ms")
    for name, method in methods.items():
        method(measurements[0])
        start_s = time.process_time()
        for levels in measurements:
            method(levels)
        print_row(name, f"{(time.process_time() - start_s) / len(measurements) * 1000:.1f}")


def main():
    parts = ("learnt", "standard", "baselines", "development", "held-out", "unseen", "changes", "time")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000, help="measurements of each scene")
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    runs, seed, broken = options.runs, options.seed, []
    families = {
        "standard": (scenes.STANDARD, STEPS_S),
        "development": (scenes.DEVELOPMENT, [1.0]),
        "held-out": (scenes.HELD_OUT, STEPS_S),
    }
    for part in options.only:
        if part in families:
            broken += study(f"The {part} scenes", *families[part], runs, seed)
        elif part == "learnt":
            broken += learnt(seed)
        elif part == "unseen":
            study("Sources that a measurement may never hear", scenes.UNSEEN_SOURCE, [1.0], runs, seed)
        elif part == "time":
            timing(seed)
        else:
            {"baselines": baselines, "changes": changes}[part](runs, seed)
    print("", *(broken or ["Every promise is kept."]), sep="\n")
    return any(
        fault.startswith(f"{scene.name}, {step_s:g} s:")
        for fault in broken
        for scene in scenes.STANDARD
        for step_s in STEPS_S
    )


if __name__ == "__main__":
    sys.exit(main())
