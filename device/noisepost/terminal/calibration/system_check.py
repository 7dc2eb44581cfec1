"""The scheduled system check: a relay sounds an actuator, and the level is compared with its reference."""

import logging
import math
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from msgspec import Struct

from noisepost.errors import InputError
from noisepost.flags import Flag
from noisepost.reports.messages import SystemCheck
from noisepost.reports.model import Level
from noisepost.terminal.config import CheckConfig, Config
from noisepost.terminal.gpio import Panel
from noisepost.terminal.measuring.intake import Intake
from noisepost.terminal.state import StateFile
from noisepost.times import parse_duration, utc

log = logging.getLogger(__name__)

SETTLE_S = 1.5
ABOVE_STREET_DB = 10.0
STEADY_DB = 0.5
"""A check becomes the reference only if it is this far above the street, and this steady."""
RETRY_S = 3600.0
_LISTEN_S = 5.0


class CheckRecord(Struct, kw_only=True):
    """`check.json`: the latest check, and the reference that was taken under `calibration`."""

    version: int = 1
    calibration: str | None = None
    reference_db: Level | None = None
    last: SystemCheck | None = None


def check_file(state_dir: Path, *, owner: bool = True) -> StateFile[CheckRecord]:
    return StateFile(state_dir / "check.json", CheckRecord, owner=owner)


def failure_of(check: SystemCheck | None) -> str | None:
    """What a failed check means, and its cure."""
    if check is None or check.passed:
        return None
    if check.level_db is None or check.reference_db is None:
        return "the system check gave no steady signal; check the relay, the actuator and the microphone"
    return (
        f"the system check read {check.level_db:.1f} dB against a reference of {check.reference_db:.1f} dB; "
        "check the microphone and the actuator, then run `noisepost calibrate`"
    )


@dataclass
class _Sounding:
    from_s: float
    street_db: float
    levels_db: list[float] = field(default_factory=list)


class Checker:
    """Also checks after each calibration, and hourly after a failure. With no relay it does nothing."""

    def __init__(self, config: Config, panel: Panel, intake: Intake) -> None:
        self._zone = config.zone
        self._schedule(config.check or CheckConfig())
        self._panel, self._intake = panel, intake
        self.file = check_file(config.state_dir)
        self._record = (self.file.load() if config.gpio.relay else None) or CheckRecord()
        self._done_slot = self._slot(self._record.last.time.timestamp()) if self._record.last else None
        self._retry_s = -math.inf
        self._sounding: _Sounding | None = None
        self.requested = False

    def configure(self, config: Config) -> None:
        """A new schedule counts from now, so the change itself sounds no check."""
        if (check := config.check or CheckConfig()) != self._config:
            self._schedule(check)
            self._done_slot = None

    def request(self) -> None:
        """Check as soon as the microphone is free."""
        if not self._panel.has_relay:
            raise InputError("this terminal has no relay to sound a system check")
        self.requested = True

    @property
    def last(self) -> SystemCheck | None:
        return self._record.last

    @property
    def flags(self) -> Flag:
        return Flag.CHECK_FAILED if self.last and not self.last.passed else Flag(0)

    def problems(self) -> list[str]:
        return [problem for problem in (failure_of(self.last), self.file.problem) if problem]

    def step(self, real_s: float, shift_s: float) -> None:
        """After each block. `real_s` is the steady time at the relay, which the sound heard may lag."""
        heard_s = self._intake.now_s
        real_s = max(real_s, heard_s)
        if sounding := self._sounding:
            self._intake.exclusion.mask(real_s)
            level_db = self._intake.recent.reading(1.0, brief=True).LAeq
            if heard_s - 1 >= sounding.from_s + SETTLE_S and level_db is not None:
                sounding.levels_db.append(level_db)
            if self._intake.calibrator.waiting or not self._panel.has_relay:
                self._stop()
            elif heard_s >= sounding.from_s + self._duration_s:
                self._stop()
                self._judge(sounding, heard_s + shift_s)
        elif self._panel.has_relay and self._is_due(heard_s + shift_s):
            self._start(real_s)

    def _schedule(self, check: CheckConfig) -> None:
        self._config = check
        self._every_s, self._duration_s = map(parse_duration, (check.every, check.duration))

    def _slot(self, date_s: float) -> int:
        """A count that goes up by one at each scheduled time."""
        offset_s = (datetime.fromtimestamp(date_s, self._zone).utcoffset() or timedelta()).total_seconds()
        return math.floor((date_s + offset_s - self._config.at_s) / self._every_s)

    def _is_due(self, date_s: float) -> bool:
        slot = self._slot(date_s)
        self._done_slot = slot if self._done_slot is None else min(self._done_slot, slot)
        calibrated = self._intake.frontend.calibration != self._record.calibration
        retry = bool(self.flags and self._intake.now_s >= self._retry_s)
        return slot > self._done_slot or calibrated or retry or self.requested

    def _start(self, real_s: float) -> None:
        exclusion, before = self._intake.exclusion, self._intake.recent.reading(_LISTEN_S)
        if not (exclusion.masked or exclusion.suspect or before.duration_s < _LISTEN_S - 0.2):
            self._sounding = _Sounding(real_s, -math.inf if before.LAFmin is None else before.LAFmin)
            exclusion.mask(real_s)
            self._panel.set_relay(True)

    def _stop(self) -> None:
        self._sounding = None
        self._panel.set_relay(False)

    def _judge(self, sounding: _Sounding, date_s: float) -> None:
        """The street can only add to the signal, so the level is the lower quartile of its seconds."""
        calibration = self._intake.frontend.calibration
        taken_db = self._record.reference_db if self._record.calibration == calibration else None
        level_db = None
        if sounding.levels_db:
            low_db, quartile_db, median_db = np.percentile(sounding.levels_db, (0, 25, 50)).tolist()
            level_db = round(quartile_db, 2)
            clear = median_db - low_db <= STEADY_DB and level_db >= sounding.street_db + ABOVE_STREET_DB
            taken_db = level_db if taken_db is None and clear else taken_db
        reference_db = self._config.reference_db or taken_db
        off_db = math.inf if level_db is None or reference_db is None else level_db - reference_db
        passed = abs(off_db) <= self._config.tolerance_db
        last = SystemCheck(utc(round(date_s)), passed, level_db, reference_db)
        self._record = CheckRecord(calibration=calibration, reference_db=taken_db, last=last)
        self.requested = False
        self.file.save(self._record)
        self._done_slot, self._retry_s = self._slot(date_s), self._intake.now_s + RETRY_S
        if passed:
            log.info("the system check read %.2f dB, %+.2f dB from its reference", level_db, off_db)
