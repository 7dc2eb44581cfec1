"""Frames in, reports out: the one path that the terminal, `analyse` and the demo share."""

import logging
import math
from collections.abc import Iterable

import numpy as np

from noisepost.errors import InputError
from noisepost.flags import Flag
from noisepost.meter.frames import Floats, Frames
from noisepost.reports import stuck
from noisepost.reports.compose import compose
from noisepost.reports.interval import Interval
from noisepost.reports.memory import SiteMemory
from noisepost.reports.model import Event, Report
from noisepost.reports.piece import Checkpoint, Piece, middles_s
from noisepost.reports.settings import ReportSettings

log = logging.getLogger(__name__)


class Reporter:
    """Cuts frames into intervals and reports each. A frame belongs to the interval that holds its middle.

    Reports never overlap: frames that go back in time are dropped. Intervals in which neither `add` nor
    `advance` was called get no report. `after_s` is the end of the last report of an earlier run.
    Pass `checkpoints=False` if `checkpoint` will not be called. `memory` is what earlier reporters have
    learnt of the site; this one adds to it.
    """

    def __init__(
        self,
        settings: ReportSettings | None = None,
        *,
        after_s: float = -math.inf,
        checkpoints: bool = True,
        memory: SiteMemory | None = None,
    ) -> None:
        self._settings = self._next_settings = settings or ReportSettings()
        self._checkpoints = checkpoints and self._settings.interval_s is not None
        self._memory = memory or SiteMemory()
        self._open: Interval | None = None
        self._after_s = self._closed_s = after_s
        self._earlier_db: Floats = np.zeros(0)
        self._events: list[Event] = []
        self._unsaved_pieces: list[Piece] = []
        self._unsaved_events: list[Event] = []
        self._calibration: str | None = None
        self._bandwidth_hz: float | None = None

    @property
    def end_s(self) -> float | None:
        """The end of the last frame that was added or restored, or of the last report if that is later."""
        if self._open and self._open.reached_s is not None:
            return self._open.reached_s
        return None if math.isinf(self._closed_s) else self._closed_s

    def add(self, frames: Frames) -> list[Report]:
        """Take frames that are stamped with POSIX time; returns the reports that they finish."""
        reports = []
        middles = middles_s(frames.time_s, frames.duration_s)
        first = 0 if self.end_s is None else int(np.searchsorted(middles, self.end_s))
        while first < len(frames):
            if self._open and middles[first] >= self._open.end_s:
                reports.append(self._close(self._open))
            interval = self._open or self._begin(middles[first], frames.time_s[first])
            stop = max(int(np.searchsorted(middles, interval.end_s)), first + 1)
            part = frames if stop - first == len(frames) else frames[first:stop]
            interval.add(piece := Piece.of(part))
            for fault in self._memory.signal.add(part, interval.frame_s):
                self._condemn(interval, fault.flags, fault.start_s)
            if self._checkpoints:
                self._unsaved_pieces.append(piece)
            first = stop
        if len(frames) and self._open and frames.end_s + 0.4 * frames.duration_s[-1] >= self._open.end_s:
            reports.append(self._close(self._open))
        return reports

    def advance(self, now_s: float) -> list[Report]:
        """Time has passed with no frames. An interval with none at all is reported as null, flagged `gap`."""
        reports = [self._close(self._open)] if self._open and now_s >= self._open.end_s else []
        if not self._open and now_s >= self._closed_s and self._settings.interval_s is not None:
            self._begin(now_s, now_s)
        return reports

    def finish(self) -> list[Report]:
        """The input has ended: the report of the open interval, if it has any frames."""
        if self._open is None or self._open.reached_s is None:
            return []
        return [self._close(self._open, more_follows=False)]

    def describe(self, calibration: str | None = None, bandwidth_hz: float | None = None) -> None:
        """Name the calibration in force, and the bandwidth of a band-limited chain, from this report on."""
        self._calibration, self._bandwidth_hz = calibration, bandwidth_hz

    def change(self, settings: ReportSettings) -> None:
        """Use `settings` from the next interval on. The open one ends as it began."""
        self._next_settings = settings

    def note(self, event: Event) -> None:
        """Put an event into the next report."""
        self._events.append(event)
        self._unsaved_events.append(event)

    def checkpoint(self) -> bytes:
        """What the open interval has gained since the last checkpoint or report, for `restore`."""
        pieces, self._unsaved_pieces = self._unsaved_pieces, []
        events, self._unsaved_events = self._unsaved_events, []
        return Checkpoint(
            version=1,
            bounds_s=(self._open.start_s, self._open.end_s) if self._open else None,
            piece=Piece.join(pieces) if pieces else None,
            events=events,
            calibration=self._calibration,
            bandwidth_hz=self._bandwidth_hz,
        ).to_bytes()

    def restore(self, pieces: Iterable[bytes]) -> None:
        """Take up an interval from its checkpoints. A damaged one leaves a gap."""
        for stored in pieces:
            try:
                saved = Checkpoint.from_bytes(stored)
            except InputError as error:
                log.warning("%s; the open interval will have a gap", error)
                continue
            if saved.bounds_s is not None:
                if self._open is None or (self._open.start_s, self._open.end_s) != saved.bounds_s:
                    self._open = Interval(*saved.bounds_s)
                if saved.piece is not None:
                    self._open.add(saved.piece)
            self._events += saved.events
            self.describe(saved.calibration, saved.bandwidth_hz)

    def _begin(self, inside_s: float, first_s: float) -> Interval:
        """Open the interval that holds `inside_s`, whose measurement starts at `first_s`."""
        self._settings = self._next_settings
        start_s, end_s = self._settings.interval_around(float(inside_s))
        if math.isinf(end_s):
            start_s = float(first_s)
        self._open = Interval(max(start_s, self._closed_s), end_s, follows_on=self._closed_s > self._after_s)
        if start_s > self._closed_s + 0.001:
            self._earlier_db = np.zeros(0)
        return self._open

    def _condemn(self, interval: Interval, flags: int, since_s: float) -> None:
        """A fault is known only some time after it began, and what it taught until then is taken back."""
        interval.flags |= Flag(flags)
        self._memory.forget(since_s)

    def _compose(self, interval: Interval) -> Report:
        """The interval is judged by the past, and only then becomes part of it."""
        settings, memory, totals = self._settings, self._memory, interval.totals
        if not settings.learn or settings.interval_s is None:
            return compose(interval, settings)
        memory.past.adopt(settings)
        if (leq_db := totals.leq_db("A")) is None:
            return compose(interval, settings, memory.past)
        memory.rescale(Flag.UNCALIBRATED not in interval.flags)
        report = compose(interval, settings, memory.past)
        flags = Flag.from_words(report.flags)
        memory.learn(interval.start_s, report.measured_s, leq_db, totals.histogram, flags)
        return report

    def _close(self, interval: Interval, *, more_follows: bool = True) -> Report:
        interval.close(more_follows=more_follows)
        course = interval.course
        levels_db = np.append(self._earlier_db, course.levels_db)
        flat = stuck.stuck_steps(levels_db, course.step_s)
        if flat[len(self._earlier_db) :].any():
            steps = int(flat.argmax()) - len(self._earlier_db)
            self._condemn(interval, Flag.STUCK, interval.start_s + steps * course.step_s)
        if (fault := self._memory.signal.fault) and interval.totals.measured_s:
            interval.flags |= Flag(fault.flags)
        report = self._compose(interval)
        report.events, report.calibration = self._events, self._calibration
        report.bandwidth_hz = None if self._bandwidth_hz is None else round(float(self._bandwidth_hz), 1)
        self._open, self._closed_s = None, interval.end_s
        self._earlier_db = levels_db[-stuck.memory_steps(course.step_s) :]
        self._events, self._unsaved_events, self._unsaved_pieces = [], [], []
        return report
