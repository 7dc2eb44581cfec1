"""The terminal: source -> meter -> frames -> interval -> report -> outbox -> MQTT."""

import math
import threading
from collections.abc import Callable, Iterable
from contextlib import closing
from typing import TYPE_CHECKING

from msgspec.structs import replace

from noisepost.flags import Flag
from noisepost.meter.frames import Frames
from noisepost.sources.base import Block, Gap, Source
from noisepost.terminal.calibration.calibrator import Request
from noisepost.terminal.calibration.history import Calibrations
from noisepost.terminal.calibration.system_check import Checker
from noisepost.terminal.config import Config
from noisepost.terminal.control import Question
from noisepost.terminal.delivery.uplink import Uplink
from noisepost.terminal.hardware import Hardware
from noisepost.terminal.health import Companion, HealthMonitor
from noisepost.terminal.measuring.intake import AWAY_S, Intake, Snapshot
from noisepost.terminal.measuring.recorder import Recorder
from noisepost.terminal.measuring.weather import Weather
from noisepost.terminal.timing.timeline import timeline_for
from noisepost.terminal.timing.trust import ClockTrust

if TYPE_CHECKING:
    from noisepost.terminal.clips.clipper import Clipper

CHECKPOINT_S = 25.0


class Terminal:
    """Measures one source until it ends or is stopped. `answer` may be called from another thread."""

    def __init__(
        self, config: Config, source: Source, recorder: Recorder, uplink: Uplink | None, hardware: Hardware
    ) -> None:
        self._source, self._recorder = source, recorder
        self._config, self._uplink = config, uplink
        self.companions: list[Companion] = []
        self._clipper: Clipper | None = None
        self._clock, self._panel = hardware.clock, hardware.panel
        self._calibrations = Calibrations(config)
        trust = ClockTrust(config.clock, hardware, config.state_dir, owner=True)
        self._timeline = timeline_for(source, self._clock, config.clock.trusted, recorder.reached_s, trust)
        self._intake = Intake(config, self._calibrations, self._clock, self._timeline, source.start_s)
        self._weather = Weather(config.weather)
        self.checker = Checker(config, self._panel, self._intake)
        parts = (self._intake, self._timeline, self._weather, self.checker, recorder)
        self._monitor = HealthMonitor(config, hardware, uplink, *parts, self.companions)
        self._checkpoint_s = -math.inf
        self.held = threading.Lock()
        """Another thread holds this while it touches any part of the terminal."""

    def keep_clips(self, clipper: "Clipper") -> None:
        """Before `run`."""
        self._clipper = clipper
        clipper.attach(self._intake, self._timeline, self._recorder)
        self.companions.append(clipper)

    def run(self, stopped: Callable[[], bool]) -> bool:
        """True if the source ended, and all of it is reported; False if the open interval was saved."""
        with closing(self._source.blocks()) as blocks:
            for block in blocks:
                with self.held:
                    self._step(block)
                    if stopped():
                        self._record(self._intake.pause())
                        self._recorder.pause()
                        self._monitor.power.save()
                        return False
        with self.held:
            self._record(self._intake.finish())
            self._recorder.finish()
            self._recorder.date_all()
        return True

    def _step(self, block: Block) -> None:
        if self._timeline.follow():
            self._recorder.mark(Flag.CLOCK_STEP)
        if self._panel.pressed():
            self._intake.calibrate(Request())
        now_s = self._clock.monotonic_s()
        readings = {} if isinstance(block, Gap) else block.readings
        flags = self._weather.observe(now_s, readings, rained=self._panel.rained()) | self.checker.flags

        settled = self._intake.hear(block, flags)
        if self._clipper:
            self._clipper.hear(block)
        self._record(settled)

        if self._config is not self._recorder.config:
            self._configure(self._recorder.config)
        for companion in self.companions:
            companion.step()
        self.checker.step(self._timeline.steady_s(now_s), self._timeline.shift_s)
        if now_s >= self._checkpoint_s:
            self._checkpoint(now_s)
        self._monitor.tell()

    def _configure(self, config: Config) -> None:
        """The recorder has begun an interval with new settings, and the other parts follow."""
        self._config = config
        self._weather.configure(config.weather)
        self.checker.configure(config)
        self._intake.exclusion.pace(config)
        if self._uplink and config.mqtt:
            self._uplink.configure(config.mqtt, config.interval_s)

    def _record(self, settled: Iterable[Frames]) -> None:
        intake, timeline = self._intake, self._timeline
        self._recorder.describe(intake.frontend.calibration, intake.frontend.bandwidth_hz)
        for frames in settled:
            self._keep_time(float(frames.time_s[0]))
            if self._clipper:
                self._clipper.settle(frames)
            self._recorder.add(frames.shifted(timeline.shift_s).flagged(timeline.flags))
        if intake.away and intake.exclusion.empty:
            self._keep_time(intake.now_s - AWAY_S)
            self._recorder.advance(intake.now_s + timeline.shift_s - AWAY_S, timeline.flags)

    def _keep_time(self, steady_s: float) -> None:
        timeline = self._timeline
        if timeline.dating and timeline.clock:
            self._recorder.keep_time(timeline.dating, timeline.clock, steady_s + timeline.shift_s)

    def _checkpoint(self, now_s: float) -> None:
        self._recorder.checkpoint()
        self._calibrations.file.retry()
        self.checker.file.retry()
        self._checkpoint_s = now_s + CHECKPOINT_S

    def answer(self, question: Question) -> Snapshot:
        with self.held:
            if question.calibrate:
                self._intake.calibrate(question.calibrate)
            if question.cancel == self._intake.calibrator.progress.attempt:
                self._intake.calibrator.give_up("it was cancelled")
            if question.relearn:
                self._recorder.learning.reset()
            return replace(self._monitor.snapshot(), audio=self._clipper is not None)

    def idle(self) -> None:
        """Keep up the signs of life after the source has ended."""
        with self.held:
            self._monitor.tell()
