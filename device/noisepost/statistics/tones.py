"""Prominent tones by the simplified method of ISO 1996-2: a third-octave band above both its neighbours."""

import math
from collections.abc import Mapping

__all__ = ["prominence_db", "prominent", "threshold_db"]

CENTRES_HZ = (
    *(20, 25, 31.5, 40, 50, 63, 80, 100, 125, 160, 200, 250, 315, 400, 500, 630, 800, 1000, 1250),
    *(1600, 2000, 2500, 3150, 4000, 5000, 6300, 8000, 10000, 12500),
)
"""The bands that are judged, 25 Hz to 10 kHz, and a neighbour at each end."""


def threshold_db(centre_hz: float) -> float:
    """How far a band must stand out: 15 dB up to 125 Hz, 8 dB up to 400 Hz, and 5 dB above."""
    return 15.0 if centre_hz <= 125 else 8.0 if centre_hz <= 400 else 5.0


def prominence_db(bands_db: Mapping[str, float | None]) -> dict[str, float]:
    """How far each band is above the louder of its neighbours, for the bands that have both.

    `bands_db` holds unweighted Leq by nominal centre frequency in Hz, as a report's `bands` does.
    """
    names = {_centre_hz(name): name for name in bands_db}
    levels = {
        centre: level
        for centre, name in names.items()
        if (level := bands_db[name]) is not None and math.isfinite(level)
    }
    return {
        names[centre]: levels[centre] - max(levels[below], levels[above])
        for below, centre, above in zip(CENTRES_HZ, CENTRES_HZ[1:], CENTRES_HZ[2:], strict=False)
        if below in levels and centre in levels and above in levels
    }


def prominent(bands_db: Mapping[str, float | None]) -> list[str]:
    """The bands that hold a prominent tone, lowest first. A tone on the edge of two bands is missed."""
    return [
        name
        for name, above_db in prominence_db(bands_db).items()
        if round(above_db, 6) >= threshold_db(float(name))
    ]


def _centre_hz(name: str) -> float:
    try:
        centre = float(name)
    except ValueError:
        centre = math.nan
    if not (centre in CENTRES_HZ or 0 < centre <= 16 or 16000 <= centre < math.inf):
        raise ValueError(f'{name!r} is not a third-octave band; give nominal centres in Hz, as in "31.5"')
    return centre
