"""Tells the world how the terminal is doing: live level, health, log, LED and systemd."""

import logging
import math
import re
from collections.abc import Sequence
from typing import Protocol

from msgspec.structs import replace

from noisepost.flags import Flag
from noisepost.reports import Health, Live
from noisepost.terminal.calibration.calibrator import Progress
from noisepost.terminal.calibration.system_check import Checker
from noisepost.terminal.config import Config
from noisepost.terminal.delivery.uplink import Uplink
from noisepost.terminal.gpio import Led
from noisepost.terminal.hardware import Hardware
from noisepost.terminal.machine import Vitals, read_vitals
from noisepost.terminal.measuring.intake import Intake, Snapshot
from noisepost.terminal.measuring.recorder import Recorder
from noisepost.terminal.measuring.weather import Weather
from noisepost.terminal.power import PowerWatch
from noisepost.terminal.timing.dating import rounded_up
from noisepost.terminal.timing.timeline import Timeline
from noisepost.times import utc

log = logging.getLogger(__name__)

STATUS_S = 60.0
VERDICT_S = 10.0
"""The LED shows the outcome of a calibration for this long."""
_LIVE_S = 0.5
_REPEAT_S = 600.0


def gist(message: str) -> str:
    """A message without its figures, which may change every second while it says the same."""
    return re.sub(r"[-+]?\d+(\.\d+)?", "", message)


class Companion(Protocol):
    """An optional part of a terminal."""

    def step(self) -> None:
        """After each block, in the measuring thread."""

    def problems(self) -> list[str]: ...


class HealthMonitor:
    """Called after each block; it sends only what is new or due."""

    def __init__(
        self,
        config: Config,
        hardware: Hardware,
        uplink: Uplink | None,
        intake: Intake,
        timeline: Timeline,
        weather: Weather,
        checker: Checker,
        recorder: Recorder,
        companions: Sequence[Companion] = (),
    ) -> None:
        self._companions = companions
        self._state_dir, self._hardware, self._uplink = config.state_dir, hardware, uplink
        self._intake, self._timeline, self._weather = intake, timeline, weather
        self._checker, self._recorder = checker, recorder
        self._began_s = hardware.clock.monotonic_s()
        self._status_s = self._live_s = self._live_heard_s = self._verdict_s = -math.inf
        self._vitals, self.power = Vitals(), PowerWatch(config.state_dir, hardware)
        self._told: tuple[object, ...] = ()
        self._logged_s: dict[str, float] = {}
        self._progress = Progress()

    def tell(self) -> None:
        now_s = self._hardware.clock.monotonic_s()
        self._hardware.notifier.alive()
        self.power.poll()
        if due := now_s >= self._status_s:
            self._vitals, self._status_s = read_vitals(self._state_dir, self._hardware.sys), now_s + STATUS_S
        self._tell_calibration(now_s)
        problems = self._problems()
        news = (
            [gist(problem) for problem in problems],
            self._hardware.panel.door_open,
            self._timeline.clock and self._timeline.clock.source,
            self._checker.last,
            self._intake.frontend.calibration,
        )
        if due or news != self._told:
            self._told = news
            self._tell_health(problems, now_s)
        if self._uplink and self._uplink.connected:
            self._tell_live(self._uplink, now_s)
        self._hardware.panel.show(self._pattern(problems, now_s))

    def snapshot(self) -> Snapshot:
        """With the counts and problems of delivery, which the uplink adds to the health by itself."""
        outbox, uplink = self._recorder.outbox, self._uplink
        counts, problems = outbox.counts(), self._problems() + outbox.problems()
        health = replace(
            self._health(problems + (uplink.problems() if uplink else [])),
            backlog=counts.backlog,
            unacknowledged=counts.unacknowledged,
            dropped=counts.dropped,
            certificate_expires=uplink.certificate_expires if uplink else None,
        )
        snapshot = replace(self._intake.snapshot(), health=health)
        return replace(snapshot, connected=uplink.connected, remote=uplink.remote()) if uplink else snapshot

    def _problems(self) -> list[str]:
        parts = (self._intake, self._timeline, self._checker, self._recorder, self.power)
        problems = [problem for part in parts for problem in part.problems()]
        problems += [problem for companion in self._companions for problem in companion.problems()]
        problems += filter(None, (self._vitals.disk_problem, self._vitals.heat_problem))
        if self._hardware.panel.problem:
            problems.append(self._hardware.panel.problem)
        problems += self._recorder.learning.problems()
        return problems

    def _health(self, problems: list[str]) -> Health:
        clock = self._timeline.clock
        return Health(
            problems=problems,
            uptime_s=round(self._hardware.clock.monotonic_s() - self._began_s, 1),
            clock_synced=self._timeline.synced,
            clock_source=clock.source if clock else None,
            clock_error_s=rounded_up(clock.error_s) if clock else None,
            disk_free_mb=self._vitals.disk_free_mb,
            cpu_temperature_c=self._vitals.cpu_temperature_c,
            under_voltage=self.power.latched,
            under_voltage_count=self.power.count,
            supply_v=self._weather.reading("supply_v"),
            wind_m_s=self._weather.reading("wind_m_s"),
            door_open=self._hardware.panel.door_open,
            calibration=self._intake.frontend.calibration,
            check=self._checker.last,
        )

    def _tell_health(self, problems: list[str], now_s: float) -> None:
        """A problem is logged when it is new, so one that comes and goes does not fill the journal."""
        self._logged_s = {text: at_s for text, at_s in self._logged_s.items() if now_s - at_s < _REPEAT_S}
        for problem in problems:
            if (
                gist(problem) not in self._logged_s and problem != self._hardware.panel.problem
            ):  # It logs its own.
                log.warning("%s", problem)
            self._logged_s[gist(problem)] = now_s
        self._hardware.notifier.status(problems[0] if problems else "measuring")
        if self._uplink:
            self._uplink.status(self._health(problems))

    def _tell_live(self, uplink: Uplink, now_s: float) -> None:
        intake = self._intake
        if now_s < self._live_s or intake.now_s < self._live_heard_s:
            return
        self._live_s, self._live_heard_s = now_s + _LIVE_S, intake.now_s + 0.8
        second = intake.recent.reading(1.0, brief=True)
        flags = Flag.from_words(second.flags) | self._timeline.flags | (0 if second.duration_s else Flag.GAP)
        time = utc(intake.now_s + self._timeline.shift_s)
        if intake.exclusion.masked or intake.exclusion.suspect:
            uplink.live(Live(time, None, None, (flags | Flag.CALIBRATING).words()))
        else:
            uplink.live(Live(time, second.LAeq, second.LAFmax, flags.words()))

    def _tell_calibration(self, now_s: float) -> None:
        progress, before = self._intake.calibrator.progress, self._progress
        self._progress = progress
        if (progress.attempt, progress.state) != (
            before.attempt,
            before.state,
        ) and progress.state != "waiting":
            self._verdict_s = now_s + VERDICT_S
            log.log(logging.INFO if progress.calibration else logging.WARNING, "%s", progress.message)
            for warning in progress.warnings:
                log.warning("%s", warning)

    def _pattern(self, problems: list[str], now_s: float) -> Led:
        if self._progress.state == "waiting":
            return Led.CALIBRATING
        if now_s < self._verdict_s:
            return Led.DONE if self._progress.calibration and not self._progress.warnings else Led.FAULT
        if problems != self._timeline.problems() or self._recorder.outbox.problems():
            return Led.FAULT
        return Led.OFFLINE if problems or (self._uplink and not self._uplink.connected) else Led.MEASURING
