"""The true date of a report that was made before the clock was set.

Within one boot the monotonic clock never jumps, so once the date is known, every earlier moment has one.
"""

import math
from datetime import timedelta

from msgspec.structs import replace

from noisepost.reports import Report
from noisepost.reports.model import Original, ShortLeq
from noisepost.terminal.config import ClockConfig
from noisepost.terminal.delivery.outbox import Outbox
from noisepost.terminal.timing.trust import ClockReading
from noisepost.times import utc

BATCH = 10
"""Reports that are dated for each second of sound, so that a long outage never holds up the measuring."""


def rounded_up(error_s: float | None) -> float | None:
    """A bound as it is published."""
    return None if error_s is None or math.isinf(error_s) else math.ceil(error_s * 10 - 1e-6) / 10


def trimmed(report: Report, from_s: float, to_s: float) -> Report:
    """Without the time before `from_s` and after `to_s`, in which nothing was measured."""
    start_s, end_s, short = report.start.timestamp(), report.end.timestamp(), report.short_leq
    from_s, to_s = max(from_s, start_s), min(to_s, end_s)
    if short is None or to_s - from_s < max(report.measured_s - 0.25, 0.002):
        return report
    first = math.floor((from_s - start_s) / short.step_s + 1e-6)
    values = short.values[first : math.ceil((to_s - start_s) / short.step_s - 1e-6)]
    return replace(report, start=utc(from_s), end=utc(to_s), short_leq=ShortLeq(short.step_s, values))


class Dater:
    """Gives the outbox's undated reports their true dates, each as a new report that names the original."""

    def __init__(self, config: ClockConfig, outbox: Outbox) -> None:
        self._config, self._outbox = config, outbox

    def date_some(self, clock: ClockReading) -> list[Report]:
        """The next few, oldest first, by a clock that is believed."""
        waiting = self._outbox.undated(BATCH)
        return [self._outbox.add_dated(self._dated(report, offset_s, clock)) for report, offset_s in waiting]

    def _dated(self, report: Report, offset_s: float, clock: ClockReading) -> Report:
        """The bound grows with the report's age. One that is too wide leaves the flag where it is."""
        assert report.stream is not None and report.seq is not None
        by = timedelta(milliseconds=round((clock.offset_s - offset_s) * 1000))
        original = Original(report.stream, report.seq, by.total_seconds())
        report = replace(report, start=report.start + by, end=report.end + by, replaces=original)
        report = self._as_measured(report) if "partial" in report.flags else report
        error_s = (clock.error_s or 0.0) + self._config.drift_s(abs(clock.time_s - report.start.timestamp()))

        def cleared(flags: list[str]) -> list[str]:
            return [flag for flag in flags if flag != "clock_unsynced" or error_s > self._config.max_error_s]

        return replace(
            report,
            flags=cleared(report.flags),
            events=[replace(one, start=one.start + by, flags=cleared(one.flags)) for one in report.events],
            clock_error_s=None if clock.error_s is None else rounded_up(error_s),
        )

    def _as_measured(self, report: Report) -> Report:
        """Moved with its empty start, an interval might lie over the report before it."""
        short, start_s = report.short_leq, report.start.timestamp()
        if short is None or not report.measured_s:
            return report
        empty = next((n for n, value in enumerate(short.values) if value is not None), 0)
        from_s = start_s + empty * short.step_s
        ends_s = (end_s for _, end_s in self._outbox.spans(from_s) if end_s < from_s + short.step_s)
        return trimmed(report, max(ends_s, default=from_s), math.inf)
