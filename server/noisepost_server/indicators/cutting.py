"""A part of a report as a measure of its own: for a window's edge, an exclusion, or a terminal's move."""

import math
from typing import NamedTuple

import msgspec
import numpy as np

from noisepost.statistics.levels import Floats, level_of, to_db, to_exposure
from noisepost_server.indicators.times import HOUR_MS
from noisepost_server.store.extracts import Detail, Key, Stored
from noisepost_server.store.measure import QUARTER_MS, Interval, Measure, ms

_FAST_MS = 125
_CLEAR_OF_OVERLOAD = 0.1  # Of the loudest step's exposure.
_COUNTS = 1e7
_FINE_MS, _AGREES_DB = 5000, 0.3


class Part(NamedTuple):
    """A report that counts, or a part of one."""

    key: Key
    start_ms: int
    end_ms: int
    measure: Measure
    is_coarse: bool
    """Its report is over an hour long, with no short Leq to divide it by."""
    maximum_db: tuple[float | None, float | None]
    """Between these lies its LAFmax."""
    doubtful: float = 0.0
    """Energy that was given to it by its share of a step's time, and may belong outside it."""
    hidden: float = 0.0
    """The rest of those steps' energy, which may belong inside it."""


def whole(stored: Stored) -> Part:
    """A report that nothing cuts."""
    measure = stored.measure
    is_coarse = measure.quarters is None and stored.end_ms - stored.start_ms > HOUR_MS
    return Part(*stored, is_coarse, (measure.LAFmax, measure.LAFmax))


def quarter_edges(start_ms: int, end_ms: int) -> list[int]:
    """The ends of a span, and each quarter-hour between them."""
    return [start_ms, *range((start_ms // QUARTER_MS + 1) * QUARTER_MS, end_ms, QUARTER_MS), end_ms]


class Steps:
    """The finest division of a report that is known: its short Leq, else its quarter-hours, else itself."""

    def __init__(self, stored: Stored, detail: Detail) -> None:
        self._stored, self._events = stored, detail.events
        self.edges_ms, self.time_s, self.exposures = _short(stored, detail) or _quarters(stored)
        """For each step, its measured time and 10^(L/10). Both are 0 where nothing was measured."""

    def inwards(self, from_ms: int, to_ms: int, sealed: tuple[bool, bool]) -> tuple[int, int]:
        """The span without any step that reaches across a sealed end, whose sound must not get in."""
        edges_ms = self.edges_ms
        return (
            round(edges_ms[np.searchsorted(edges_ms, from_ms)]) if sealed[0] else from_ms,
            round(edges_ms[np.searchsorted(edges_ms, to_ms, side="right") - 1]) if sealed[1] else to_ms,
        )

    def part(self, from_ms: int, to_ms: int, *, sealed: bool) -> Part | None:
        """None if nothing in it was measured. What only the whole report tells is dropped if `sealed`."""
        report, exposures = self._stored.measure, self.exposures
        shares = np.diff(self.edges_ms.clip(from_ms, to_ms)) / np.diff(self.edges_ms) * (self.time_s > 0)
        time_s, energies = shares * self.time_s, self.time_s * exposures
        if (measured_s := float(time_s.sum())) < 0.001:
            return None
        touched, split = shares > 0, (shares > 0) & (shares < 1)
        has_loudest = exposures[touched].max() == exposures.max()
        has_quietest = exposures[touched].min() == exposures[self.time_s > 0].min()
        is_clear = exposures[touched].max() < _CLEAR_OF_OVERLOAD * exposures.max()
        value, maximum_db = self._maximum(from_ms, to_ms, shares)
        first_class, counts = self._histogram(time_s)
        measure = msgspec.structs.replace(
            report,
            measured_s=measured_s,
            flags=[flag for flag in report.flags if not (flag == "overload" and is_clear)],
            leq=self._interval(float(time_s @ exposures) / measured_s, measured_s, sealed and is_clear),
            first_class=first_class,
            counts=counts,
            bands={} if sealed else report.bands,
            LAFmax=value,
            LAFmin=report.LAFmin if has_quietest or report.LAFmin is None else _db(exposures[touched].min()),
            LCpeak=report.LCpeak if has_loudest else None,
            quarters=self._quarters(from_ms, to_ms),
        )
        doubtful, hidden = (
            float(energies[split] @ shares[split]),
            float(energies[split] @ (1 - shares[split])),
        )
        is_coarse = whole(self._stored).is_coarse
        return Part(self._stored.key, from_ms, to_ms, measure, is_coarse, maximum_db, doubtful, hidden)

    def _interval(self, exposure: float, measured_s: float, is_unlike: bool) -> Interval:
        """The report's own margins, wider for the shorter time; none for a part that is unlike it."""
        value, low, high, reliable = self._stored.measure.leq
        if is_unlike or value is None:
            return level_of(exposure), None, None, False
        factor = math.sqrt(self.time_s.sum() / measured_s)
        low, high = (
            None if bound is None else level_of(exposure * (1 + (10 ** ((bound - value) / 10) - 1) * factor))
            for bound in (low, high)
        )
        return level_of(exposure), low, high, reliable

    def _maximum(
        self, from_ms: int, to_ms: int, shares: Floats
    ) -> tuple[float | None, tuple[float | None, float | None]]:
        """A step's LAFmax is at least its Leq, and at most that of all its energy in one impulse."""
        report_db, exposures = self._stored.measure.LAFmax, self.exposures
        if report_db is None:
            return None, (None, None)
        most = exposures * np.maximum(np.diff(self.edges_ms) / _FAST_MS, 1)
        loudest = exposures == exposures.max()
        if (shares[loudest | (most >= 10 ** (report_db / 10))] == 1).all():
            return report_db, (report_db, report_db)
        known = [_db(exposures[shares == 1].max(initial=0.0))] + [
            event.LAFmax
            for event in self._events
            if from_ms <= ms(event.start) <= to_ms - event.duration_s * 1000
        ]
        low = max((min(db, report_db) for db in known if db is not None), default=None)
        if shares[loudest].any():
            return report_db, (low, report_db)
        value = max(db for db in (low, _db(exposures[shares > 0].max())) if db is not None)
        return value, (low, max(min(_db(most[shares > 0].max()) or report_db, report_db), value))

    def _histogram(self, time_s: Floats) -> tuple[int, list[int]]:
        """Each step takes the slice of the report's histogram that matches its rank by loudness.

        Bangs upset the ranks, as a loud second is then mostly quiet. That shows in the energy of the slices,
        and the levels of the steps themselves are taken instead.
        """
        report = self._stored.measure
        if not (total := sum(report.counts)):
            return 0, []
        rank = np.unique(self.exposures, return_inverse=True)[1]
        every, own = (np.append(0.0, np.bincount(rank, x).cumsum()) for x in (self.time_s, time_s))
        classes = np.append(0.0, np.cumsum(report.counts, dtype=np.float64)) / total
        counts = np.rint(np.diff(np.interp(classes, every / every[-1], own / own[-1])) * _COUNTS)
        first_class, own_s, exposures = report.first_class, time_s[time_s > 0], self.exposures[time_s > 0]
        sliced = np.average(to_exposure((first_class + np.arange(len(counts))) / 10), weights=counts)
        apart_db = abs(10 * math.log10(sliced / np.average(exposures, weights=own_s)))
        if apart_db > _AGREES_DB and self.edges_ms[1] - self.edges_ms[0] <= _FINE_MS:
            levels = np.floor(to_db(exposures) * 10 + 0.5 + 1e-6).astype(int)
            first_class = int(levels.min())
            counts = np.ceil(np.bincount(levels - first_class, own_s) / own_s.sum() * _COUNTS)
        used = np.flatnonzero(counts)
        return first_class + int(used[0]), counts[used[0] : used[-1] + 1].astype(int).tolist()

    def _quarters(self, from_ms: int, to_ms: int) -> list[tuple[float, float]] | None:
        edges_ms = quarter_edges(from_ms, to_ms)
        if len(edges_ms) == 2 or self._stored.measure.quarters is None:
            return None
        times, energies = (
            np.diff(np.interp(edges_ms, self.edges_ms, np.append(0.0, np.cumsum(x))))
            for x in (self.time_s, self.time_s * self.exposures)
        )
        return list(zip((times / times.sum()).tolist(), (energies / energies.sum()).tolist(), strict=True))


def _short(stored: Stored, detail: Detail) -> tuple[Floats, Floats, Floats] | None:
    """If it covers all the measured time."""
    if (short := detail.short_leq) is None:
        return None
    step_ms, length_ms = short.step_s * 1000, stored.end_ms - stored.start_ms
    if step_ms < 1 or abs(len(short.values) * step_ms - length_ms) >= step_ms:
        return None
    exposures = np.nan_to_num(to_exposure(np.array(short.values, dtype=np.float64)))
    edges_ms = np.append(np.rint(np.arange(len(exposures)) * step_ms).clip(max=length_ms - 0.5), length_ms)
    time_s, measured_s = np.diff(edges_ms) / 1000 * (exposures > 0), _measured_s(stored)
    if not time_s.any() or time_s.sum() < measured_s * 0.99:
        return None
    return stored.start_ms + edges_ms, time_s * (measured_s / time_s.sum()), exposures


def _quarters(stored: Stored) -> tuple[Floats, Floats, Floats]:
    _, start_ms, end_ms, measure = stored
    edges_ms = quarter_edges(start_ms, end_ms) if measure.quarters else [start_ms, end_ms]
    times, energies = np.array(measure.quarters or [(1.0, 1.0)]).T
    exposure = 0.0 if measure.leq[0] is None else 10 ** (measure.leq[0] / 10)
    exposures = np.divide(energies * exposure, times, out=np.zeros(len(times)), where=times > 0)
    return np.array(edges_ms, dtype=np.float64), times * _measured_s(stored) * (exposures > 0), exposures


def _measured_s(stored: Stored) -> float:
    return min(stored.measure.measured_s, (stored.end_ms - stored.start_ms) / 1000)


def _db(exposure: float) -> float | None:
    level_db = level_of(exposure)
    return None if level_db is None else round(level_db, 2)
