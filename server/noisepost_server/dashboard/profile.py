"""What the sound in a window was like: its distribution and its spectrum."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisepost.meter.frames import BAND_NAMES
from noisepost.statistics import tones
from noisepost.statistics.levels import Floats
from noisepost_server.config import NEVER_COUNTED, Site
from noisepost_server.dashboard import words
from noisepost_server.dashboard.time_history import Chart, Reading
from noisepost_server.dashboard.window import Window
from noisepost_server.indicators.record import Record
from noisepost_server.indicators.rolling import roll
from noisepost_server.model.figure import Indicators
from noisepost_server.store.database import Database

_CLASSES = 20_000
"""Of 0.1 dB, with 0 dB in the middle: more than any report can reach."""
_STILL_SOUND = {*NEVER_COUNTED, "clock_unsynced"}
_RARE = 1e-5
_OCTAVES = BAND_NAMES[2::3]


@dataclass(frozen=True)
class Profile:
    """Two charts; each is None where there is nothing to draw."""

    distribution: Chart | None
    spectrum: Chart | None
    tones: list[str]


def of_window(database: Database, site: Site, window: Window, readings: Sequence[Reading]) -> Profile:
    """Of the time that counts, to the second; or else of reports that only lack a calibration or a date."""
    with database.read() as connection:
        segment = Record(connection, site, *window.span_ms).segment(*window.span_ms, coarse=True)
    if not segment.parts:
        causes = ((each, each.left_out_for(site)) for each in readings)
        return _of_readings([each for each, own in causes if own and _STILL_SOUND.issuperset(own)])
    rollup, seconds = roll(segment), np.zeros(_CLASSES)
    _add(seconds, rollup.first_class / 10, rollup.seconds)
    bands = zip(rollup.band_names, rollup.band_sums.tolist(), strict=True)
    return _profile(seconds, {name: 10 * math.log10(dose / time_s) for name, (dose, time_s) in bands if dose})


def _of_readings(readings: Sequence[Reading]) -> Profile:
    seconds, doses, times_s = (
        np.zeros(_CLASSES),
        defaultdict[str, float](float),
        defaultdict[str, float](float),
    )
    for reading in readings:
        if reading.histogram and (total := sum(reading.histogram.counts)):
            counts = np.array(reading.histogram.counts, np.float64)
            _add(seconds, reading.histogram.first_db, counts * reading.measured_s / total)
        for name, level_db in (reading.bands or {}).items():
            if level_db is not None:
                doses[name] += reading.measured_s * 10 ** (level_db / 10)
                times_s[name] += reading.measured_s
    return _profile(
        seconds, {name: 10 * math.log10(dose / times_s[name]) for name, dose in doses.items() if dose}
    )


def of_total(total: Indicators) -> Profile:
    """Of whole days, from indicators that include the histogram and the bands."""
    seconds = np.zeros(_CLASSES)
    if total.histogram:
        _add(seconds, total.histogram.first_db, np.array(total.histogram.seconds))
    return _profile(seconds, {name: db for name, db in (total.bands or {}).items() if db is not None})


def _add(seconds: Floats, first_db: float, more: Floats) -> None:
    first = round(first_db * 10) + _CLASSES // 2
    seconds[first : first + len(more)] += more[: _CLASSES - first]


def _profile(seconds: Floats, bands_db: dict[str, float]) -> Profile:
    known = {name: bands_db.get(name) for name in BAND_NAMES}
    prominent = tones.prominent(known)
    return Profile(_distribution(seconds), _spectrum(known, prominent), prominent)


def _distribution(seconds: Floats) -> Chart | None:
    """In classes of 1 dB, each from its whole number up to the next."""
    if not seconds.any():
        return None
    shares = seconds.reshape(-1, 10).sum(axis=1) / seconds.sum()
    above = shares[::-1].cumsum()[::-1]
    common = np.flatnonzero(shares > _RARE)
    places = range(max(common[0] - 2, 0), min(common[-1] + 3, len(shares)))
    bars = []
    for place in places:
        db = place - _CLASSES // 20
        text = f"{db} to {db + 1} dB: {shares[place]:.1%} of the time; {above[place]:.1%} at {db} dB or more"
        label = str(db) if db % (10 if len(places) > 30 else 5) == 0 else ""
        bars.append((round(float(shares[place]) * 100, 3), label, text.replace("-", words.MINUS), False))
    return {"kind": "bars", "bars": bars, "unit": "% of time", "along": "dB(A)", "edges": True}


def _spectrum(bands_db: dict[str, float | None], prominent: list[str]) -> Chart | None:
    if all(level_db is None for level_db in bands_db.values()):
        return None
    bars = []
    for name, level_db in bands_db.items():
        text = f"{name} Hz: " + ("not measured" if level_db is None else f"{words.level(level_db)} dB")
        label = (name[:-3] + "k" if name.endswith("000") else name) if name in _OCTAVES else ""
        bars.append(
            (level_db, label, text + (", a prominent tone" if name in prominent else ""), name in prominent)
        )
    return {"kind": "bars", "bars": bars, "unit": "dB", "along": "Hz", "edges": False}
