"""The third-octave bank of IEC 61260-1: base-ten bands, eighth-order Butterworth, at halving rates."""

from dataclasses import dataclass

import numpy as np

from noisepost.meter.frames import BAND_NAMES, Floats

CENTRES_HZ = 1000.0 * 10 ** ((np.arange(len(BAND_NAMES)) - 17) / 10)
EDGE = 10**0.05
"""A band's upper edge over its centre."""

_SECTIONS = 4
HIGHEST_EDGE = 0.47
"""In cycles a sample. Closer to half the rate, a band's lower skirt leaves the class 1 limits."""
_HALVING_EDGE = 0.19
"""A band that ends below this, in cycles a sample, is left to the next stage."""


@dataclass(frozen=True, eq=False)
class Stage:
    """The members of `npk_stage` in native/noisepost.h. `a1` and `a2` are (sections, bands)."""

    first_band: int
    a1: Floats
    a2: Floats
    gain: Floats


def design_bank(rate_hz: int) -> list[Stage]:
    """Stage k runs at the rate over 2^k. Bands that the rate cannot cover are in none."""
    edges = CENTRES_HZ * EDGE / rate_hz
    stage_of = np.maximum(0, np.floor(np.log2(2 * _HALVING_EDGE / edges))).astype(int)
    stage_of[edges > HIGHEST_EDGE] = -1
    stages = []
    for stage in range(stage_of[0] + 1):
        bands = np.flatnonzero(stage_of == stage)
        centres = CENTRES_HZ[bands] * 2**stage / rate_hz
        stages.append(Stage(int(bands[0]) if bands.size else 0, *_butterworth(centres)))
    return stages


def _butterworth(centres: Floats) -> tuple[Floats, Floats, Floats]:
    """Bilinear band-passes. They are narrowed so that noise reads as through an ideal band."""
    low, high = np.tan(np.pi * centres / EDGE), np.tan(np.pi * centres * EDGE)
    width = (high - low) * np.sinc(1 / (2 * _SECTIONS))
    half = np.exp(1j * np.pi * (0.5 + (np.arange(_SECTIONS // 2) + 0.5) / _SECTIONS))[:, None] * width / 2
    root = np.sqrt(half**2 - low * high)
    analogue = np.concatenate([half + root, half - root])
    poles = (1 + analogue) / (1 - analogue)
    gain = np.prod(width / np.abs(1 - analogue) ** 2, axis=0) ** 2
    return -2 * poles.real, np.abs(poles) ** 2, gain


def design_halving(count: int) -> Floats:
    """Allpass coefficients of an elliptic half-band filter, as (count, 2): earlier and later sample.

    After Valenzuela and Constantinides (1983).
    """
    k = np.tan(np.pi * _HALVING_EDGE) ** 2
    root = (1 - k**2) ** 0.25
    e = (1 - root) / (1 + root) / 2
    nome = e + 2 * e**5 + 15 * e**9
    angle = np.pi * np.arange(1, 2 * count + 1) / (4 * count + 1)
    m = np.arange(6)[:, None]
    sines = np.sum((-1.0) ** m * nome ** (m * (m + 1)) * np.sin((2 * m + 1) * angle), axis=0)
    cosines = np.sum((-1.0) ** m * nome ** (m * m) * np.cos(2 * m * angle), axis=0)
    w2 = (2 * nome**0.25 * sines / (2 * cosines - 1)) ** 2
    x = np.sqrt((1 - w2 * k) * (1 - w2 / k)) / (1 + w2)
    return np.asarray(((1 - x) / (1 + x)).reshape(count, 2)[:, ::-1])
