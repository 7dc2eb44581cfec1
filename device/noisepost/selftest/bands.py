"""The third-octave bank against IEC 61260-1:2014. Every tone is judged in every band, so aliases show."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from noisepost.meter import BAND_NAMES
from noisepost.meter.bank import CENTRES_HZ, EDGE, HIGHEST_EDGE
from noisepost.meter.frames import Floats
from noisepost.selftest import standard
from noisepost.selftest.check import Check, closest
from noisepost.selftest.signals import decibels, tone_gains

_OCTAVE = 10**0.3
_check = partial(Check, "Third-octave filters")


def band_filters(rate_hz: int) -> Iterator[Check]:
    """For each band that the rate covers, the tone that comes closest to each kind of limit."""
    tones_hz = _tones_hz(rate_hz)
    gains_db = np.array([tone_gains(tone_hz, rate_hz, bands=True).bands for tone_hz in tones_hz])
    covered = np.flatnonzero(CENTRES_HZ * EDGE / rate_hz <= HIGHEST_EDGE)
    for band in covered:
        yield from _one_band(int(band), tones_hz, -gains_db[:, band])
    between = (tones_hz >= CENTRES_HZ[1]) & (tones_hz <= CENTRES_HZ[covered[-2]])
    sums_db = decibels(np.sum(10 ** (gains_db[between][:, covered] / 10), axis=1))
    for name, got in (("lowest", sums_db.min()), ("highest", sums_db.max())):
        yield _check("61260-1 5.16", f"sum of all bands, {name}", 0.0, got, (-1.8, 0.8))


def _third_octave_ratio(octaves: ArrayLike) -> Floats:
    """Where a breakpoint of the octave filter's limits lies for a third-octave one, over its centre."""
    return np.asarray(1 + (EDGE - 1) / (_OCTAVE**0.5 - 1) * (_OCTAVE ** np.asarray(octaves) - 1))


def _limit(table: tuple[tuple[float, float], ...], distance: Floats) -> Floats:
    """The limits are straight between breakpoints on a log axis. `distance` is |ln(tone / centre)|."""
    octaves, limits_db = zip(*table, strict=True)
    return np.asarray(np.interp(distance, np.log(_third_octave_ratio(octaves)), limits_db))


def _tones_hz(rate_hz: int) -> Floats:
    """Every band's breakpoints, and the nearest tones that halving the rate would fold onto its centre."""
    ratios = _third_octave_ratio([at for at, _ in standard.PASS_BAND_MOST + standard.STOP_BAND_LEAST])
    breakpoints = np.outer(CENTRES_HZ, np.append(ratios, 1 / ratios))
    lowest_rates = rate_hz / 2 ** np.floor(np.log2(rate_hz / (2 * CENTRES_HZ)))
    images = np.append(lowest_rates - CENTRES_HZ, 2 * lowest_rates - CENTRES_HZ)
    tones_hz = np.unique(np.append(breakpoints, images).round(7))
    return tones_hz[tones_hz < 0.499 * rate_hz]


def _one_band(band: int, tones_hz: Floats, losses_db: Floats) -> Iterator[Check]:
    name = f"{BAND_NAMES[band]} Hz"
    distance = np.abs(np.log(tones_hz / CENTRES_HZ[band]))
    at_edge = np.isclose(distance, np.log(EDGE))
    inside, outside = (distance < np.log(EDGE)) & ~at_edge, (distance > np.log(EDGE)) & ~at_edge
    most_db, least_db = _limit(standard.PASS_BAND_MOST, distance), _limit(standard.STOP_BAND_LEAST, distance)
    edge_limits = (standard.STOP_BAND_LEAST[0][1] - 3.0, standard.PASS_BAND_MOST[-1][1] - 3.0)

    def judged(clause: str, part: str, tone: np.intp) -> partial[Check]:
        return partial(_check, f"61260-1 {clause}", f"{name} {part}, loss at {tones_hz[tone]:.5g} Hz")

    yield closest(
        [
            judged("5.10", "pass band", i)(
                0.0, losses_db[i], (standard.PASS_BAND_LEAST, round(most_db[i], 2))
            )
            for i in np.flatnonzero(inside)
        ]
    )
    yield closest(
        [judged("5.10", "edge", i)(3.0, losses_db[i], edge_limits) for i in np.flatnonzero(at_edge)]
    )
    far = least_db >= standard.STOP_BAND_LEAST[-1][1]
    for clause, part, tones in (("5.10", "skirt", outside & ~far), ("5.15", "far off and aliases", far)):
        yield closest(
            [judged(clause, part, i)(least_db[i], losses_db[i], at_least=True) for i in np.flatnonzero(tones)]
        )
    width = np.trapezoid(10 ** (-losses_db / 10), np.log(tones_hz)) / np.log(EDGE**2)
    yield _check("61260-1 5.12", f"{name} effective bandwidth", 0.0, decibels(width), (-0.4, 0.4))
