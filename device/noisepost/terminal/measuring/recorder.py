"""From dated frames to reports in the outbox, never twice for the same time."""

import logging
import math
from collections.abc import Callable, Iterable

from noisepost.flags import Flag
from noisepost.meter.frames import FRAME_S, Frames
from noisepost.reports import Event, Report, Reporter
from noisepost.reports.piece import middles_s
from noisepost.terminal.config import Config
from noisepost.terminal.delivery.bookkeeping import Dating
from noisepost.terminal.delivery.outbox import Outbox
from noisepost.terminal.measuring.events import Detector
from noisepost.terminal.measuring.learning import Learning
from noisepost.terminal.timing.dating import Dater, rounded_up, trimmed
from noisepost.terminal.timing.trust import STEP_S, ClockReading
from noisepost.times import utc

log = logging.getLogger(__name__)

_SLACK_S = 0.002
_BATCH_S = 30.0

Description = tuple[str | None, float | None]


class Recorder:
    """Takes up the interval that the last run left open. Frames of a time that has its report are dropped."""

    def __init__(
        self,
        config: Config,
        outbox: Outbox,
        on_report: Callable[[Report], None] = lambda _: None,
        on_event: Callable[[Event], None] = lambda _: None,
    ) -> None:
        self._settings, self.outbox = config.report_settings(), outbox
        self.config = self._next = config
        """That of the open interval."""
        self._changed_s = -math.inf
        self._on_report, self._on_event = on_report, on_event
        self._detector = Detector(config.events) if config.events else None
        self._events = config.events
        self._dater = Dater(config.clock, outbox)
        self.learning = Learning(config)
        self._reporter = self._new_reporter()
        self._reporter.restore(outbox.pieces())
        self._cursor_s = self._reporter.end_s
        """How far the present reporter has got."""
        self._seen_s = self._free_from_s = math.inf
        self._free_until_s = -math.inf
        self._marks = Flag(0)
        self._unsaved = False
        self._batch: list[Frames] = []
        self._batch_until_s = -math.inf
        self._description: Description = (None, None)
        self._described: Description | None = None
        self._clock: ClockReading | None = None
        dating = outbox.books.dating if self._cursor_s is not None and config.clock_stamps else None
        self._clock_error_s = (dating.error_s or math.inf) if dating else -math.inf
        """The widest bound since the last report; infinite where there was none."""
        self.newest: Report | None = None

    @property
    def reached_s(self) -> float:
        """Where measuring last stopped."""
        return next(
            (end_s for end_s in (self._cursor_s, self.outbox.last_end_s) if end_s is not None), -math.inf
        )

    @property
    def event_since_s(self) -> float | None:
        """When the event began that may be going on now."""
        return self._detector.since_s if self._detector else None

    def free_from(self, time_s: float) -> float:
        """The first time from `time_s` on that has not been measured."""
        for start_s, end_s in self._spans(time_s):
            if start_s <= time_s + _SLACK_S:
                time_s = max(time_s, end_s)
        return time_s

    def describe(self, calibration: str | None, bandwidth_hz: float | None) -> None:
        """What the frames from now on were measured with."""
        self._description = calibration, bandwidth_hz

    def change(self, config: Config) -> None:
        """Take up `config` when the open interval has ended."""
        self._hand_over()
        self._next, self._changed_s = config, self._reporter.end_s or -math.inf
        self._reporter.change(config.report_settings())

    def mark(self, flags: Flag) -> None:
        """Add `flags` to the next report."""
        self._marks |= flags

    def keep_time(self, dating: Dating, clock: ClockReading, from_s: float) -> None:
        """What comes from `from_s` on is dated by `dating`.

        An interval ends early where it would mix dates that differ in how wrong they are. Once the clock is
        believed, the reports that were made before that in this boot get their true dates.
        """
        before = self.outbox.books.dating
        same_boot = before is not None and before.boot == dating.boot
        if before and self._clock is None:  # The monotonic clock cannot have gone back since the last run.
            reached_s = self._cursor_s or self.reached_s - (self._settings.interval_s or 0)
            same_boot &= reached_s - before.offset_s < clock.monotonic_s + STEP_S
        moved = before is None or not same_boot or abs(dating.offset_s - before.offset_s) > STEP_S
        was_synced = before is None or before.synced
        if (moved and not dating.synced) or (dating.synced and not was_synced):
            self._cut()
        if before is None or moved or (dating.synced, dating.error_s) != (before.synced, before.error_s):
            self.outbox.set_dating(dating, same_boot=same_boot)
        if dating.synced and not was_synced and self.outbox.books.undated:
            self._begin_after(from_s + _SLACK_S)
            self.outbox.reach(from_s + _SLACK_S)
            log.info("the clock is set, so the reports that were made before get their true dates")
        self._clock = clock
        self._clock_error_s = max(self._clock_error_s, clock.error_s or math.inf)
        self._date_some()

    def add(self, frames: Frames) -> None:
        if (
            self._seen_s <= frames.time_s[0] + FRAME_S
            and frames.time_s[0] < self._free_until_s < frames.end_s
        ):
            before = middles_s(frames.time_s, frames.duration_s) < self._free_until_s
            self._take(frames[before])
            frames = frames[~before]
        if len(frames):
            self._move_to(float(frames.time_s[0] + frames.duration_s[0] / 2), frames.end_s)
            if frames.time_s[0] < self._free_from_s:
                frames = frames[middles_s(frames.time_s, frames.duration_s) >= self._free_from_s]
            self._take(frames)

    def advance(self, now_s: float, flags: Flag) -> None:
        """Time has passed, and the source has given nothing. `flags` are the clock's."""
        self._move_to(now_s, now_s)
        if now_s >= self._free_from_s:
            self.mark(flags)
            self._flush()
            self._apply_description(now_s)
            self._cursor_s = now_s
            self._store(lambda: self._reporter.advance(now_s))

    def checkpoint(self) -> None:
        self._hand_over()
        if self._unsaved:
            self.outbox.checkpoint(self._reporter.checkpoint())
            self._unsaved = False

    def pause(self) -> None:
        """Save the open interval for the next run."""
        self._flush()
        self.checkpoint()
        self.learning.save()

    def finish(self) -> None:
        """Report the open interval as it is."""
        self._flush()
        self._store(self._reporter.finish)
        self.learning.save()

    def date_all(self) -> None:
        """Finish what `keep_time` does a little at a time."""
        while self._date_some():
            pass

    def problems(self) -> list[str]:
        if not self._seen_s < self._free_from_s - 1:
            return []
        return [
            f"there are reports up to {utc(self._free_from_s):%Y-%m-%d %H:%M:%S} UTC already, so nothing is "
            "recorded until then; check the clock, or the source's `start`"
        ]

    def _new_reporter(self, after_s: float = -math.inf) -> Reporter:
        self._take_up_change()
        return Reporter(self._settings, after_s=after_s, memory=self.learning.memory)

    def _take_up_change(self) -> None:
        if self.config is not self._next:
            self.config, self._settings = self._next, self._next.report_settings()
            self._batch_until_s = -math.inf

    def _begin_after(self, after_s: float) -> None:
        self._reporter, self._cursor_s, self._described = self._new_reporter(after_s), after_s, None
        self._seen_s, self._batch_until_s = math.inf, -math.inf

    def _cut(self) -> None:
        """End the open interval where its measuring has got to."""
        self._flush()
        if (until_s := self._cursor_s) is not None:
            self._store(lambda: [trimmed(one, -math.inf, until_s) for one in self._reporter.finish()])
            self._begin_after(until_s)
        self._marks &= ~Flag.CLOCK_UNSYNCED
        self._clock_error_s = -math.inf

    def _date_some(self) -> bool:
        dated = self._dater.date_some(self._clock) if self._clock and self._clock.source else []
        for report in dated:
            self._on_report(report)
        return bool(dated)

    def _interval_start_s(self, time_s: float) -> float:
        return self._settings.interval_around(time_s + _SLACK_S)[0]

    def _spans(self, after_s: float) -> list[tuple[float, float]]:
        """The times taken by reports and by the open interval so far, each from the start of an interval."""
        spans = self.outbox.spans(after_s)
        for end_s in (self._cursor_s, self.outbox.last_end_s):
            if end_s is not None and end_s > after_s:
                spans.append((end_s - FRAME_S / 2, end_s))
        merged: list[tuple[float, float]] = []
        for start_s, end_s in sorted(spans):
            if merged and start_s <= merged[-1][1]:
                merged[-1] = (merged[-1][0], max(merged[-1][1], end_s))
            else:
                merged.append((self._interval_start_s(start_s), end_s))
        return merged

    def _move_to(self, time_s: float, end_s: float) -> None:
        """If time has gone back, or has come to old reports, find the next stretch that is free."""
        if not self._seen_s <= time_s < self._free_until_s:
            free_s = self.free_from(time_s)
            spans = self._spans(self._interval_start_s(free_s) - _SLACK_S)
            taken_s = max((end for _, end in spans if end <= free_s), default=-math.inf)
            if self._cursor_s is None or not taken_s <= self._cursor_s <= free_s:
                self.finish()
                # The interval may yet be made longer, and would then reach back to earlier reports.
                last_s = self.outbox.last_end_s or -math.inf
                self._reporter = self._new_reporter(max(taken_s, last_s) if last_s <= free_s else taken_s)
                self._cursor_s = self._described = None
                self._batch_until_s = -math.inf
            self._free_from_s = taken_s
            self._free_until_s = min((start for start, end in spans if end > free_s), default=math.inf)
        self._seen_s = end_s

    def _take(self, frames: Frames) -> None:
        if self._events != self.config.events:
            self._flush()
            self._events = self.config.events
            self._detector = Detector(self._events) if self._events else None
        if len(frames):
            self._apply_description(float(frames.time_s[0] + frames.duration_s[0] / 2))
            self._cursor_s = frames.end_s
            self._report(self._detector.add(frames) if self._detector else [frames])

    def _apply_description(self, from_s: float) -> None:
        """An interval that ended before `from_s` keeps the description that it was measured with."""
        if self._described != self._description:
            self._flush()
            self._store(lambda: self._reporter.advance(from_s))
            self._reporter.describe(*self._description)
            self._described = self._description

    def _flush(self) -> None:
        if self._detector:
            self._report(self._detector.flush())
        self._hand_over()

    def _report(self, items: Iterable[Frames | Event]) -> None:
        for item in items:
            if isinstance(item, Event):
                self._reporter.note(item)
                self._on_event(item)
            elif len(item):
                self._batch.append(item)
                if item.end_s + FRAME_S >= self._batch_until_s:
                    self._hand_over()

    def _hand_over(self) -> None:
        """The reporter takes half a minute for the price of a second, so frames wait for a reason to go."""
        if self._batch:
            frames, self._batch, self._unsaved = Frames.join(self._batch), [], True
            interval_end_s = self._settings.interval_around(frames.end_s - FRAME_S / 2)[1]
            self._batch_until_s = min(interval_end_s, frames.end_s + _BATCH_S)
            self._store(lambda: self._reporter.add(frames))

    def _store(self, make: Callable[[], list[Report]]) -> None:
        try:
            reports = make()
        except Exception:  # A crash would bring the same interval back from its checkpoints, for ever.
            log.exception("an interval could not be reported and is lost; please report this fault")
            self._reporter, self._described = self._new_reporter(self.reached_s), None
            return
        for report in reports:
            if report.start.timestamp() > self._changed_s - FRAME_S / 2:
                self._take_up_change()
            if not self.config.bands:
                report.bands = report.tones = None
            self._take_up_change()
            if self._marks:
                report.flags = (Flag.from_words(report.flags) | self._marks).words()
                self._marks = Flag(0)
            report.clock_error_s = rounded_up(self._clock_error_s)
            self._clock_error_s = (self._clock.error_s or math.inf) if self._clock else -math.inf
            self.newest = self.outbox.add(report)
            self._on_report(self.newest)
        self.learning.reported(reports)
