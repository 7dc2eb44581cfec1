"""From a source's blocks to frames that are settled as street noise, or not."""

import math
from collections.abc import Iterator

from msgspec import Struct

from noisepost.flags import Flag
from noisepost.meter.frames import Frames
from noisepost.reports import Health
from noisepost.reports.messages import Remote
from noisepost.sources.base import Block, Gap, Samples
from noisepost.sources.street import StreetConfig
from noisepost.sources.street.calibrator import with_calibrator
from noisepost.terminal.calibration.calibrator import STEADY_S, USUAL_LEVELS_DB, Calibrator, Progress, Request
from noisepost.terminal.calibration.history import Calibrations
from noisepost.terminal.config import Config
from noisepost.terminal.measuring.exclusion import Exclusion
from noisepost.terminal.measuring.frontend import Frontend
from noisepost.terminal.measuring.recent import WINDOW_S, Reading, Recent
from noisepost.terminal.timing.clock import Clock
from noisepost.terminal.timing.timeline import Timeline

AWAY_S = 2.0
_GAP_NOTICE_S = 3.0
_SLIP_NOTICE_S = 600.0


class Snapshot(Struct, kw_only=True):
    """What the diagnostics see. It holds levels, never audio."""

    count: int = 0
    """Blocks so far."""
    time_s: float = 0.0
    second: Reading = Reading()
    window: Reading = Reading()
    source_problem: str | None = None
    ended: bool = False
    full_scale_db: float | None = None
    bandwidth_hz: float | None = None
    progress: Progress = Progress()
    health: Health | None = None
    """Only from a running service."""
    connected: bool | None = None
    remote: Remote | None = None
    audio: bool = False
    """Whether the running service keeps clips of events."""


class Intake:
    """Meter, calibrator and exclusion. The service has one; so has a diagnostic when no service runs."""

    def __init__(
        self,
        config: Config,
        calibrations: Calibrations,
        clock: Clock,
        timeline: Timeline,
        start_s: float | None,
    ) -> None:
        self._clock, self._timeline, self._calibrations = clock, timeline, calibrations
        self.frontend = Frontend(config, calibrations, timeline, start_s)
        self.recent = Recent()
        self.calibrator = Calibrator(config.calibration, calibrations)
        self.exclusion = Exclusion(
            config, self.recent, calibrated=bool(calibrations.history), live=start_s is None
        )
        self.now_s = timeline.steady_s(clock.monotonic_s()) if start_s is None else start_s
        """Steady time, as far as it has been heard."""
        self._count = self._calibrating_from = 0
        self._rehearses = isinstance(config.source, StreetConfig)
        self._lasting = 0
        """The flags that the latest frames had throughout."""
        self._gap: Gap | None = None
        self._gap_s = self._gap_since_s = math.inf
        self._stale = self._ended = False

    @property
    def away(self) -> bool:
        """Whether the source has been giving nothing, for longer than a passing overrun."""
        return self.now_s - self._gap_since_s >= AWAY_S

    def hear(self, block: Block, flags: int = 0) -> Iterator[Frames]:
        """Take a block, add `flags` to its frames, and give the frames that are settled by now."""
        if self._rehearses and self.calibrator.waiting and isinstance(block, Samples):
            request = self.calibrator.request
            tone = request.level_db or USUAL_LEVELS_DB[0], request.frequency_hz or 1000
            block = with_calibrator(block, self._count - self._calibrating_from, *tone)
        self._count += 1
        self.calibrator.date_s = max(self.now_s + self._timeline.shift_s, 0.0)
        for frames in self.frontend.frames(block):
            self._take(frames.flagged(flags))
        if isinstance(block, Gap):
            self._miss(block)
        else:
            self._gap_since_s = math.inf
            self._gap = self._gap if self.now_s < self._gap_s + _GAP_NOTICE_S else None
        return self.exclusion.release(self.now_s)

    def pause(self) -> Iterator[Frames]:
        """The terminal is stopping, perhaps for a calibration: all frames that are held."""
        self.calibrator.give_up("the terminal was stopped")
        if self.exclusion.suspect:
            self.exclusion.mask(self.now_s, hindsight=True)
        return self.exclusion.release()

    def finish(self) -> Iterator[Frames]:
        """The source has ended: all frames that are left."""
        for frames in self.frontend.flush():
            self.exclusion.add(frames)
        self.calibrator.give_up("the source ended")
        self._ended = True
        return self.exclusion.release()

    def calibrate(self, request: Request) -> None:
        """Somebody is at the microphone: nothing counts from a little before now until they have finished."""
        self.calibrator.begin(request)
        self._calibrating_from = self._count
        self.exclusion.mask(self.now_s, hindsight=True)
        if self._ended:
            self.calibrator.give_up("the source has ended")

    def snapshot(self) -> Snapshot:
        return Snapshot(
            count=self._count,
            time_s=self.now_s + self._timeline.shift_s,
            second=self.recent.reading(1.0),
            window=self.recent.reading(WINDOW_S),
            source_problem=self._gap.reason if self._gap else None,
            ended=self._ended,
            full_scale_db=self.frontend.full_scale_db,
            bandwidth_hz=self.frontend.bandwidth_hz,
            progress=self.calibrator.progress,
        )

    def problems(self) -> list[str]:
        problems = [self._gap.reason] if self._gap else []
        if not self._gap and self._lasting & Flag.NO_SIGNAL:
            problems.append("there is no signal; check the microphone's cable and power, and the `channel`")
        if self._lasting & Flag.UNCALIBRATED and not self._calibrations.lost:
            problems.append("there is no scale, so levels are re full scale; run `noisepost calibrate`")
        if self.now_s - self.frontend.stamper.slipped_s < _SLIP_NOTICE_S:
            problems.append(
                "the source does not keep pace with the clock; check its sample rate and the CPU load"
            )
        return problems + self.exclusion.problems() + self._calibrations.problems()

    def _take(self, frames: Frames) -> None:
        self.now_s, self._lasting = frames.end_s, int(frames.flags[0] & frames.flags[-1])
        if self._stale:
            self.recent.clear()
            self._stale = False
        self.recent.add(frames)
        if self.calibrator.waiting:
            self.exclusion.mask(self.now_s)
            if last := self.recent.last(STEADY_S):
                self.calibrator.listen(last, self.frontend.full_scale_db, self.now_s + self._timeline.shift_s)
            self._stale = self.calibrator.progress.state == "done"  # What is recent has the old scale.
        self.exclusion.add(frames)

    def _miss(self, gap: Gap) -> None:
        self.now_s = max(self.now_s, self._timeline.steady_s(self._clock.monotonic_s()))
        self._gap, self._gap_s, self._gap_since_s = gap, self.now_s, min(self._gap_since_s, self.now_s)
        self.recent.clear()
        if self.calibrator.waiting:
            self.exclusion.mask(self.now_s)
            self.calibrator.wait(self.now_s, gap.reason)
