"""A sound calibrator on the microphone: recognising its tone, and calibrating by it."""

import logging
import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from noisepost.flags import Flag
from noisepost.meter.frames import Frames
from noisepost.meter.tone import A_WEIGHTING_DB, calibrator_hz
from noisepost.statistics.levels import to_db
from noisepost.terminal.calibration.history import Calibration, Calibrations, Refusal, new_id
from noisepost.terminal.config import CalibrationConfig
from noisepost.terminal.measuring.recent import NO_LEVEL, half_seconds_db
from noisepost.times import format_duration, utc

log = logging.getLogger(__name__)

USUAL_LEVELS_DB = (94.0, 114.0)
STEADY_S = 5.0
STEADY_DB = 0.15
"""The range of its half-second levels. A class 1 calibrator's own fluctuation is within 0.07 dB."""
MAX_DRIFT_DB = 6.0
"""Further off than this, a wrong level or a leak is more likely than drift."""
_NO_TONE = "no 1 kHz or 250 Hz tone is heard; fit the calibrator and switch it on"


@dataclass(frozen=True)
class Tone:
    """A calibrator's frequency, or for a DC output a level, throughout some frames."""

    level_db: float
    """Unweighted."""
    frequency_hz: int
    swing_db: float
    flags: Flag

    def off_db(self, level_db: float | None) -> float:
        """How far it reads from `level_db`, or else from the nearer of the usual levels."""
        return min(
            (self.level_db - usual for usual in ((level_db,) if level_db else USUAL_LEVELS_DB)), key=abs
        )


def find_tone(frames: Frames, frequency_hz: int | None) -> Tone | None:
    """A DC output is taken to be at `frequency_hz`; audio tells its own."""
    bits = int(np.bitwise_or.reduce(frames.flags))
    if bits & NO_LEVEL:
        return None
    if frames.c_exposure is None:
        frequency_hz = frequency_hz or 1000
        exposures = frames.a_exposure * 10 ** (-A_WEIGHTING_DB[frequency_hz] / 10)
    else:
        found_hz, exposures = calibrator_hz(frames), frames.c_exposure
        if not (frequency_hz := int(found_hz[0])) or (found_hz != frequency_hz).any():
            return None
    swing_db = float(np.ptp(half_seconds_db(exposures))) if len(frames) >= 8 else 0.0
    level_db = float(to_db(exposures.mean()))
    return Tone(level_db, frequency_hz, swing_db, Flag(bits)) if math.isfinite(level_db + swing_db) else None


class Request(Struct, frozen=True, kw_only=True):
    """What `noisepost calibrate` or the button asks for. None leaves it to `[calibration]`."""

    level_db: float | None = None
    frequency_hz: int | None = None
    timeout_s: float = 300.0
    force: bool = False


class Progress(Struct, frozen=True, kw_only=True):
    """How the latest request is getting on."""

    attempt: int = 0
    state: Literal["idle", "waiting", "done", "refused"] = "idle"
    message: str = ""
    calibration: Calibration | None = None
    warnings: list[str] = []


class Calibrator:
    """Waits, on request, for a steady tone, and adds a calibration."""

    def __init__(self, config: CalibrationConfig, calibrations: Calibrations) -> None:
        self._config, self._calibrations = config, calibrations
        self._request = Request()
        self._deadline_s: float | None = None
        self._objection: str | None = None
        self.progress = Progress()
        self.date_s = 0.0
        """The time, for dating a refusal. Whoever feeds the calibrator keeps it."""

    @property
    def waiting(self) -> bool:
        return self.progress.state == "waiting"

    @property
    def request(self) -> Request:
        return self._request

    def begin(self, request: Request) -> None:
        """A new request replaces one that is waiting."""
        self._request = replace(
            request,
            level_db=request.level_db or self._config.level_db,
            frequency_hz=request.frequency_hz or self._config.frequency_hz,
        )
        self._deadline_s = self._objection = None
        self.progress = Progress(attempt=self.progress.attempt + 1, state="waiting", message="listening")
        log.info("waiting up to %s for the calibrator's tone", format_duration(request.timeout_s))

    def give_up(self, why: str, *, failed: bool = False) -> None:
        """An attempt that is broken off before any tone was objected to says nothing about the microphone."""
        if self.waiting:
            reason = self._objection or self.progress.message
            self.progress = replace(
                self.progress, state="refused", message=f"not calibrated, {why}: {reason}"
            )
            if failed or self._objection:
                self._calibrations.refuse(Refusal(utc(round(self.date_s)), reason))

    def wait(self, now_s: float, message: str | None = None) -> None:
        """Time has passed, in steady seconds, without a calibration."""
        if message:
            self.progress = replace(self.progress, message=message)
        if self._deadline_s is None or math.isinf(self._deadline_s):
            self._deadline_s = now_s + self._request.timeout_s - 1
        if now_s > self._deadline_s:
            self.give_up(f"after {format_duration(self._request.timeout_s)}", failed=True)

    def listen(self, frames: Frames, full_scale_db: float | None, date_s: float) -> None:
        """Judge the last `STEADY_S`, which were measured with `full_scale_db` and end at `date_s`."""
        is_audio = frames.c_exposure is not None
        scaled = not is_audio or full_scale_db is not None
        tone = find_tone(frames, self._request.frequency_hz)
        if tone is None or frames.duration_s.sum() < STEADY_S - 0.2:
            self.wait(frames.end_s, self._without_tone(frames[-8:]))
        elif objection := self._objection_to(tone, is_audio=is_audio, scaled=scaled):
            self._objection = (
                objection if is_audio or abs(tone.off_db(None)) < MAX_DRIFT_DB else self._objection
            )
            self.wait(frames.end_s, objection)
        else:
            self._accept(tone, full_scale_db, date_s, is_audio=is_audio, scaled=scaled)

    def _without_tone(self, second: Frames) -> str:
        if (second.flags & NO_LEVEL).all():
            return "there is no signal; run `noisepost doctor`"
        if find_tone(second, self._request.frequency_hz):
            return f"the tone has not yet lasted {STEADY_S:g} s; leave the calibrator on"
        return _NO_TONE

    def _objection_to(self, tone: Tone, *, is_audio: bool, scaled: bool) -> str | None:
        request = self._request
        off_db = tone.off_db(request.level_db)
        wanted = f"{request.level_db:g} dB" if request.level_db else "94 or 114 dB"
        far = scaled and abs(off_db) > MAX_DRIFT_DB and not request.force
        if far and not is_audio:
            return (
                f"the level is {tone.level_db:.1f} dB, not near {wanted}; fit the calibrator, "
                "switch it on, and give --frequency 250 if that is its frequency"
            )
        if Flag.OVERLOAD in tone.flags:
            return "the tone overloads the input; lower the gain, or use the calibrator's lower level"
        if request.frequency_hz not in (None, tone.frequency_hz):
            return (
                f"the tone is at {tone.frequency_hz} Hz, not {request.frequency_hz} Hz; check the calibrator"
            )
        if tone.swing_db > STEADY_DB:
            return (
                f"the tone is unsteady: it moves by {tone.swing_db:.2f} dB in {STEADY_S:g} s, and may by "
                f"{STEADY_DB} dB; seat the calibrator firmly, check its battery, and keep it still"
            )
        # Before its first calibration a chain's scale is a guess, so a stated level is believed,
        # unless the tone reads as the calibrator's other level.
        first = not self._calibrations.current and request.level_db and abs(tone.off_db(None)) > 2
        if far and not first:
            return (
                f"the tone reads {tone.level_db:.1f} dB, not near {wanted}; seat the calibrator firmly, "
                "state its level with --level, and add --force if the gain or the microphone was changed"
            )
        return None

    def _accept(
        self, tone: Tone, full_scale_db: float | None, date_s: float, *, is_audio: bool, scaled: bool
    ) -> None:
        guess_db = round(tone.level_db - tone.off_db(None)) if scaled else USUAL_LEVELS_DB[0]
        level_db = float(self._request.level_db or guess_db)
        off_db, before = tone.level_db - level_db, self._calibrations.current
        calibration = Calibration(
            id=new_id(date_s),
            time=utc(round(date_s)),
            chain=self._calibrations.chain,
            level_db=level_db,
            frequency_hz=tone.frequency_hz,
            measured_db=round(tone.level_db, 2),
            drift_db=round(off_db, 2) + 0.0 if scaled else None,
            full_scale_db=round((full_scale_db or 0.0) - off_db, 3) if is_audio else None,
            correction_db=0.0 if is_audio else round((before.correction_db if before else 0.0) - off_db, 3),
        )
        self._calibrations.add(calibration)
        guessed = not scaled and not self._request.level_db
        assumption = "the calibrator was taken to give 94 dB; if it does not, repeat with --level and --force"
        warnings = (calibration.warning, assumption if guessed else None, self._calibrations.file.problem)
        self.progress = replace(
            self.progress,
            state="done",
            message=f"calibrated at {level_db:g} dB and {tone.frequency_hz} Hz as {calibration.id}",
            calibration=calibration,
            warnings=[warning for warning in warnings if warning],
        )
