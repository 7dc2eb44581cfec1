"""What the synthetic street is made of: scenes, spectra and weekly rhythms.

The figures are plausible for a European town. They are no emission model, and predict nothing.
"""

from dataclasses import dataclass

import numpy as np

from noisepost.meter.frames import Floats
from noisepost.meter.weighting import a_power


@dataclass(frozen=True)
class Scene:
    """A site by day. Levels are LAeq at the microphone."""

    vehicles_per_hour: float
    distance_m: float
    speed_km_h: float
    lorry_share: float
    background_db: float
    crowd_db: float | None = None
    """Voices and music at the height of a Saturday night."""
    plant_db: float | None = None
    """Fans, with their compressor running."""
    tone_hz: int = 250
    """The plant's tone."""


SCENES = {
    "street": Scene(400, 10, 45, 0.04, 45),
    "main-road": Scene(1500, 10, 55, 0.08, 50),
    "motorway": Scene(4500, 150, 110, 0.15, 42),
    "quiet-lane": Scene(30, 8, 30, 0.01, 38),
    "night-life": Scene(120, 20, 30, 0.02, 46, crowd_db=68),
    "plant": Scene(60, 40, 40, 0.3, 40, plant_db=54),
}

COMPONENTS = ("background", "cars", "lorries", "crowd", "plant")
BAND_HZ = 1000 * 10 ** (np.arange(-17, 14) / 10)
"""The exact centres of `BAND_NAMES`."""
TONE_SHARE = 0.5
"""Of the plant's A-weighted energy."""

_OCTAVE_HZ = 1000 * 2.0 ** np.arange(-6, 5)
_OCTAVE_DB = (  # unweighted, 16 Hz to 16 kHz, in the order of COMPONENTS
    (8, 10, 9, 4, 0, -2, -4, -9, -16, -24, -33),
    (-6, 0, 5, 0, -2, -2, 1, -2, -11, -20, -31),
    (0, 7, 12, 6, 3, 3, 1, -3, -9, -17, -28),
    (-25, -10, 3, -1, -1, 3, 1, -4, -11, -21, -34),
    (0, 4, 6, 5, 2, 0, -3, -7, -12, -19, -29),
)


def noise_spectra() -> Floats:
    """Shape (components, 31): the third-octave exposures of each noise at 0 dB(A), without the tone."""
    shapes = np.array([10 ** (np.interp(np.log(BAND_HZ), np.log(_OCTAVE_HZ), db) / 10) for db in _OCTAVE_DB])
    shapes /= (shapes @ a_power(BAND_HZ))[:, None]
    shapes[-1] *= 1 - TONE_SHARE
    return shapes


def tone_exposure(tone_hz: int) -> float:
    """The unweighted exposure of the tone of a plant at 0 dB(A)."""
    return TONE_SHARE / float(a_power([tone_hz])[0])


def spectra(tone_hz: int) -> Floats:
    """`noise_spectra`, with the tone in its band."""
    shapes = noise_spectra()
    shapes[-1, np.abs(np.log(BAND_HZ / tone_hz)).argmin()] += tone_exposure(tone_hz)
    return shapes


def _day(*knots: tuple[float, float]) -> Floats:
    hours, values = zip(*knots, strict=True)
    return np.asarray(np.interp(np.arange(24), hours, values))


_WORKDAY = _day(
    (0, 0.12), (3, 0.05), (5, 0.2), (8, 1.25), (10, 0.85), (14, 0.95), (17, 1.3), (20, 0.55), (24, 0.15)
)
_WEEKEND = _day((0, 0.25), (4, 0.06), (7, 0.15), (11, 0.8), (17, 0.8), (21, 0.45), (24, 0.2))
_EVENING = _day((0, 0.8), (2, 0.3), (4, 0.001), (10, 0.001), (13, 0.04), (17, 0.06), (20, 0.45), (23, 1.0))
_SHIFT = _day((0, 0.3), (5, 0.3), (6, 1.0), (21, 1.0), (22, 0.3))

# A factor for each hour of the week, from Monday 00:00 local time.
TRAFFIC_WEEK = np.concatenate([*[_WORKDAY] * 5, _WEEKEND, 0.75 * _WEEKEND])
LORRY_WEEK = np.repeat([1, 1, 1, 1, 1, 0.4, 0.15], 24)
CROWD_WEEK = np.tile(_EVENING, 7) * np.roll(np.repeat([0.08, 0.1, 0.15, 0.35, 0.9, 1, 0.1], 24), 6)
PLANT_WEEK = np.concatenate([*[_SHIFT] * 5, np.full(48, 0.3)])
