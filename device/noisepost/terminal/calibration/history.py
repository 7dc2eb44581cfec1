"""The history of calibrations, and the one that is in force."""

import logging
import secrets
from typing import Annotated

from msgspec import Meta, Struct

from noisepost.reports.model import Level, Time
from noisepost.terminal.config import Config, SourceConfig
from noisepost.terminal.state import StateFile
from noisepost.times import utc

log = logging.getLogger(__name__)

DRIFT_WARNING_DB = 0.5
_CHAIN_KEYS = ("device", "channel", "input", "mode", "preset", "db_per_v", "offset_v", "divider")
_REHEARSAL = "street"
_SCALE_KEYS = ("reference_v", "reference_db")


class Calibration(Struct, frozen=True, kw_only=True):
    """One calibration. Audio gets a `full_scale_db`; a DC output gets a `correction_db`."""

    id: Annotated[str, Meta(max_length=64)]
    time: Time
    chain: str
    """What was calibrated. It holds for no other."""
    level_db: Level
    frequency_hz: int
    measured_db: Level
    """What the terminal read just before; re full scale if it had no scale."""
    drift_db: Level | None
    """`measured_db` less `level_db`; null if the terminal had no scale."""
    full_scale_db: Level | None = None
    correction_db: Level = 0.0

    @property
    def warning(self) -> str | None:
        if self.drift_db is None or abs(self.drift_db) <= DRIFT_WARNING_DB:
            return None
        return (
            f"the terminal read {self.drift_db:+.2f} dB off before calibration {self.id}, a drift of over "
            f"{DRIFT_WARNING_DB} dB; treat earlier reports with care, and check the microphone and its cable"
        )


class Refusal(Struct, frozen=True):
    """A calibration that was tried and failed."""

    time: Time
    reason: str

    @property
    def problem(self) -> str:
        when = f"{self.time:%Y-%m-%d %H:%M} UTC"
        return f"a calibration was refused at {when}, and no good one has followed: {self.reason}"


class _History(Struct, kw_only=True):
    version: int = 1
    calibrations: list[Calibration]
    refused: Refusal | None = None


def new_id(time_s: float) -> str:
    """Readable, and unique even if the clock is wrong."""
    return f"{utc(time_s):%Y%m%dT%H%M%SZ}-{secrets.token_hex(2)}"


def chain_of(source: SourceConfig) -> str:
    """The keys of a source that decide what a calibration means, as in `alsa channel=1`."""
    keys = _CHAIN_KEYS + (() if getattr(source, "mode", None) == "waveform" else _SCALE_KEYS)
    keys += ("range_v",) if getattr(source, "mode", None) == "waveform" else ()
    given = (f"{key}={value}" for key in keys if (value := getattr(source, key, None)) is not None)
    return " ".join((str(source.__struct_config__.tag), *given))


class Calibrations:
    """`calibrations.json`. The newest calibration of the configured chain is `current`."""

    def __init__(self, config: Config, *, owner: bool = True) -> None:
        self.chain = chain_of(config.source)
        self.file = StateFile(config.state_dir / "calibrations.json", _History, owner=owner)
        stored = self.file.load()
        self.history = stored.calibrations if stored else []
        self.refused = stored.refused if stored else None
        """The last attempt, if it failed."""
        real = [one for one in self.history if one.chain != _REHEARSAL]
        self.current = next((one for one in reversed(self.history) if one.chain == self.chain), None)
        self.lost: str | None = None
        """Why a terminal that was once calibrated no longer is."""
        if not self.current and real:
            self.lost = f"the calibration was made for `{real[-1].chain}`, not for `{self.chain}`"
        elif not self.current and self.file.damaged:
            self.lost = f"{self.file.path} was corrupt"

    def add(self, calibration: Calibration) -> None:
        self.history.append(calibration)
        self.current, self.lost, self.refused = calibration, None, None
        self.file.save(_History(calibrations=self.history))

    def refuse(self, refusal: Refusal) -> None:
        self.refused = refusal
        self.file.save(_History(calibrations=self.history, refused=refusal))

    def problems(self) -> list[str]:
        lost = self.lost and f"{self.lost}, so reports are flagged uncalibrated; run `noisepost calibrate`"
        refused = self.refused.problem if self.refused else None
        return [problem for problem in (lost, refused, self.file.problem) if problem]
