"""The two extracts of a report that are stored beside it. Both are stored formats: only append to them."""

from datetime import datetime

import msgspec
import numpy as np

from noisepost.reports.model import Estimate, Report
from noisepost.statistics.levels import to_exposure
from noisepost_server.model.terminal import Latest

QUARTER_MS = 900_000
Interval = tuple[float | None, float | None, float | None, bool]
"""Value, low, high, reliable."""


class Measure(msgspec.Struct, array_like=True, gc=False):
    """What indicators need of a report."""

    measured_s: float
    confidence: float
    flags: list[str]
    leq: Interval
    instrument_db: tuple[float, float] | None
    percentiles: dict[str, Interval]
    first_class: int
    counts: list[int]
    bands: dict[str, float | None]
    LAFmax: float | None
    LAFmin: float | None
    LCpeak: float | None
    quarters: list[tuple[float, float]] | None
    """Shares of the measured time and of the energy in each quarter-hour, if it touches several."""


_WHOLE = msgspec.msgpack.Decoder(Measure)
_DISTRIBUTIONS = ("percentiles", "counts", "bands")
_SKIMMED = msgspec.msgpack.Decoder(
    msgspec.defstruct(
        "Skimmed",
        [
            (f.name, msgspec.Raw if f.name in _DISTRIBUTIONS else f.type)
            for f in msgspec.structs.fields(Measure)
        ],
        array_like=True,
        gc=False,
    )
)


def decode(body: bytes) -> Measure:
    """A stored measure."""
    return _WHOLE.decode(body)


def decode_levels(body: bytes) -> Measure:
    """Much faster, with no percentiles, histogram or bands; but a report under the range needs them."""
    measure = Measure(*msgspec.structs.astuple(_SKIMMED.decode(body)))
    if "under_range" in measure.flags:
        return decode(body)
    measure.percentiles, measure.counts, measure.bands = {}, [], {}
    return measure


def ms(moment: datetime) -> int:
    """POSIX milliseconds."""
    return round(moment.timestamp() * 1000)


def measure_of(report: Report) -> Measure:
    """The extract for indicators."""
    histogram, instrument = report.histogram, report.instrument
    return Measure(
        report.measured_s,
        report.confidence,
        report.flags,
        _interval(report.LAeq),
        (instrument.plus_db, instrument.minus_db) if instrument else None,
        {name: _interval(estimate) for name, estimate in report.percentiles.items()},
        round(histogram.first_db * 10) if histogram else 0,
        histogram.counts if histogram else [],
        report.bands or {},
        report.LAFmax,
        report.LAFmin,
        report.LCpeak,
        _quarters(report),
    )


def latest_of(report: Report, stream: str, seq: int) -> Latest:
    """The extract for the fleet."""
    leq = report.LAeq
    estimate = Estimate(leq.value, leq.low, leq.high, leq.reliable, leq.reason)
    times = (report.start, report.end, report.measured_s)
    return Latest(stream, seq, *times, estimate, leq.expanded, report.LAFmax, report.flags)


def _interval(estimate: Estimate) -> Interval:
    return estimate.value, estimate.low, estimate.high, estimate.reliable


def _quarters(report: Report) -> list[tuple[float, float]] | None:
    """From the short Leq, where that covers all the measured time in steps of a quarter-hour or less."""
    start_ms, end_ms, short = ms(report.start), ms(report.end), report.short_leq
    first, last = start_ms // QUARTER_MS, (end_ms - 1) // QUARTER_MS
    if first == last or short is None:
        return None
    step_ms = short.step_s * 1000
    if step_ms > QUARTER_MS or abs(len(short.values) * step_ms - (end_ms - start_ms)) >= step_ms:
        return None
    exposures = np.nan_to_num(to_exposure(np.array(short.values, dtype=np.float64)))
    if not exposures.any() or np.count_nonzero(exposures) * short.step_s < report.measured_s * 0.99:
        return None
    step_edges = np.minimum(np.arange(len(exposures) + 1) * step_ms, end_ms - start_ms)
    quarter_edges = np.arange(first, last + 2) * QUARTER_MS - start_ms
    shares = []
    for density in (exposures > 0, exposures):
        running = np.concatenate([[0], np.cumsum(density * np.diff(step_edges))])
        shares.append((np.diff(np.interp(quarter_edges, step_edges, running)) / running[-1]).tolist())
    return list(zip(*shares, strict=True))
