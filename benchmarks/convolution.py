"""Speed and accuracy of Batko and Przysucha's convolution, beside drawing the same means at random."""

import time

import numpy as np

from noisepost.statistics import batko

N = 365
DRAWS = 200_000
TARGET_S = 1.0
LEVELS_DB = np.linspace(20, 120, 1001)
SHAPES = {
    "even, 20 to 120 dB": np.ones(len(LEVELS_DB)),
    "normal, 60 dB, sd 10": np.exp(-0.5 * ((LEVELS_DB - 60) / 10) ** 2),
    "quiet, with rare events": np.exp(-0.5 * (LEVELS_DB - 40) ** 2) + 2e-4,
}


def drawn_means(weights, rng):
    exposures = 10 ** (LEVELS_DB / 10)
    sums = [
        rng.choice(exposures, (1000, N), p=weights / weights.sum()).mean(axis=1) for _ in range(DRAWS // 1000)
    ]
    return 10 * np.log10(np.concatenate(sums))


def main():
    rng = np.random.default_rng(0)
    print(f"The mean of {N} levels in 0.1 dB classes over 100 dB; convolution / {DRAWS} random means")
    for name, weights in SHAPES.items():
        start = time.process_time()
        mean = batko.mean_of(batko.Distribution.of(LEVELS_DB, weights), N)
        low, high = mean.interval()
        convolved = time.process_time()
        drawn = drawn_means(weights, rng)
        ours_s, theirs_s = convolved - start, time.process_time() - convolved
        print(
            f"{name}: {ours_s:.3f} s CPU (target {TARGET_S:g} s), {theirs_s / ours_s:.0f} times faster\n"
            f"    expectation {mean.expectation:.3f} / {drawn.mean():.3f}, "
            f"variance {mean.variance:.3f} / {drawn.var():.3f}, "
            f"2.5 % {low:.3f} / {np.quantile(drawn, 0.025):.3f}, "
            f"97.5 % {high:.3f} / {np.quantile(drawn, 0.975):.3f}"
        )


if __name__ == "__main__":
    main()
