"""The sums of a stretch of time, from which all its figures follow. Rollups merge by adding."""

import enum
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import msgspec
import numpy as np

from noisepost.reports.model import Percentile
from noisepost.statistics import Histogram
from noisepost.statistics.levels import Floats

CONFIDENCE = 0.95
PERCENTS = {f"L{percent}": percent / 100 for percent in (1, 5, 10, 50, 90, 95, 99)}
"""Each percentile's name, and the share of the time for which it is exceeded."""


class Column(enum.IntEnum):
    """Of a rollup's rows. An energy is seconds times 10^(L/10)."""

    START_S = 0
    MEASURED_S = 1
    ENERGY = 2
    UP_SQUARED = 3  # The reports' own margins, as energies, squared.
    DOWN_SQUARED = 4
    LEAST = 5  # The energy with every report at its lower bound.
    UNBOUNDED = 6  # The energy of reports with no upper bound,
    UNRELIABLE = 7  # with an interval that is not reliable,
    OVERLOADED = 8  # and with an overload.
    PLUS = 9  # The instrument's margins in dB, times the energy.
    MINUS = 10
    COARSE_S = 11  # Time in a report too long to be dealt out to day, evening and night.
    DOUBTFUL = 12  # Energy that may belong outside, where a report was cut with no short Leq,
    HIDDEN = 13  # and energy outside that may belong inside.
    SELF_NOISE = 14  # Energy that may be the meter's own, in reports under its range.
    LEFT_OUT = 15  # Energy that counts in no figure, and yet may have been the site's sound.


class Margin(enum.IntEnum):
    """Of the sums over the reports' own intervals for a percentile, each weighted by its time."""

    UP_SQUARED = 0
    DOWN_SQUARED = 1
    BOUNDED_S = 2
    RELIABLE_S = 3


class Rollup(msgspec.Struct, array_like=True, gc=False):
    """`rows` has one row for each quarter-hour with data, or for each longer report that cannot be cut."""

    rows: np.ndarray
    first_class: int
    seconds: np.ndarray
    margins: np.ndarray
    band_names: list[str]
    band_sums: np.ndarray
    """Each band's energy and measured time."""
    reports: int
    left_out_s: dict[str, float]
    LAFmax: float | None
    LAFmin: float | None
    LCpeak: float | None
    suspects: np.ndarray
    """Rows of time that is left out, with nothing but their start and `LEFT_OUT`."""
    percentiles: dict[str, Percentile] = {}
    """Of a single hour or day; they do not merge."""

    @property
    def histogram(self) -> Histogram:
        """Seconds in each class."""
        return Histogram(self.first_class, self.seconds)

    def encode(self) -> bytes:
        """For the cache."""
        return msgspec.msgpack.encode(
            self, enc_hook=lambda array: (array.shape, array.astype("<f8").tobytes())
        )

    @classmethod
    def decode(cls, stored: bytes) -> "Rollup":
        """The inverse of `encode`."""
        return _DECODER.decode(stored)


def _array(_kind: type, stored: Any) -> Floats:
    return np.frombuffer(stored[1], "<f8").reshape(stored[0])


_DECODER = msgspec.msgpack.Decoder(Rollup, dec_hook=_array)


def merge(parts: Sequence[Rollup]) -> Rollup:
    """The rollup of stretches that do not overlap; of none, an empty one."""
    histogram = Histogram.merge(part.histogram for part in parts)
    left_out_s = Counter[str]()
    for part in parts:
        left_out_s.update(part.left_out_s)
    return Rollup(
        np.concatenate([np.empty((0, len(Column))), *(part.rows for part in parts)]),
        histogram.first_class,
        histogram.counts,
        sum((part.margins for part in parts), np.zeros((len(PERCENTS), len(Margin)))),
        *merge_bands((part.band_names, part.band_sums) for part in parts),
        sum(part.reports for part in parts),
        dict(left_out_s),
        *extremes(parts),
        np.concatenate([np.empty((0, len(Column))), *(part.suspects for part in parts)]),
    )


def all_rows(rollups: Iterable[Rollup]) -> Floats:
    """Their rows and their suspects: all that a measured level rests on."""
    arrays = (rows for rollup in rollups for rows in (rollup.rows, rollup.suspects))
    return np.concatenate([np.empty((0, len(Column))), *arrays])


def merge_bands(spectra: Iterable[tuple[Sequence[str], Floats]]) -> tuple[list[str], Floats]:
    """Sums by band, of spectra that need not have the same bands."""
    alike: dict[tuple[str, ...], Floats] = {}
    for names, sums in spectra:
        alike[tuple(names)] = alike.get(tuple(names), 0.0) + sums
    by_name: dict[str, Floats] = {}
    for key, sums in alike.items():
        for name, own in zip(key, sums, strict=True):
            by_name[name] = by_name.get(name, 0.0) + own
    return list(by_name), np.array(list(by_name.values())).reshape(-1, 2)


def extremes(parts: Sequence[Any]) -> tuple[float | None, float | None, float | None]:
    """LAFmax, LAFmin and LCpeak of several measures or rollups."""
    return (
        max((part.LAFmax for part in parts if part.LAFmax is not None), default=None),
        min((part.LAFmin for part in parts if part.LAFmin is not None), default=None),
        max((part.LCpeak for part in parts if part.LCpeak is not None), default=None),
    )
