"""A terminal's configuration file."""

import logging
import os
import re
from datetime import tzinfo
from pathlib import Path

from noisepost import settings
from noisepost.errors import InputError
from noisepost.mqtt import MqttConfig
from noisepost.reports import ReportSettings
from noisepost.reports.model import TERMINAL_PATTERN
from noisepost.reports.settings import DEFAULT_PERCENTILES
from noisepost.settings import Section
from noisepost.sources.ads1x15 import Ads1x15Config
from noisepost.sources.alsa import AlsaConfig
from noisepost.sources.checks import check_choice, check_duration, check_range
from noisepost.sources.file import FileConfig
from noisepost.sources.street import StreetConfig
from noisepost.statistics.instrument import CLASS_1
from noisepost.survey import TypeBSection
from noisepost.terminal.config_warnings import likely_mistakes
from noisepost.terminal.delivery.retention import RetentionConfig, parse_size
from noisepost.terminal.gpio import GpioConfig
from noisepost.times import parse_duration, parse_zone

log = logging.getLogger(__name__)

VERSION = 1
DEFAULT_PATHS = (Path("noisepost.toml"), Path("/etc/noisepost/noisepost.toml"))
MAX_PERCENTILES = 32
SUDO_CURE = "run the command with `sudo`, or as the user that the service runs as"

SourceConfig = FileConfig | AlsaConfig | Ads1x15Config | StreetConfig


class MicrophoneConfig(Section, frozen=True, kw_only=True):
    """`[microphone]`."""

    response: Path | None = None
    """The maker's calibration file."""
    noise_floor_db: float | None = None
    """The A-weighted self-noise of the whole chain."""

    def __post_init__(self) -> None:
        check_range(self, noise_floor_db=(-20, 100))


class CalibrationConfig(Section, frozen=True, kw_only=True):
    """`[calibration]`: the sound calibrator that is used on this terminal."""

    level_db: float | None = None
    """None: 94 or 114 dB, whichever the terminal reads."""
    frequency_hz: int | None = None
    """None: either; but 1000 on a DC output, which cannot tell."""
    handling: str = "20s"
    """Left out after the tone, and up to 20 s of it before."""

    def __post_init__(self) -> None:
        check_range(self, level_db=(70, 140))
        check_choice("frequency_hz", self.frequency_hz, (250, 1000))
        check_duration("handling", self.handling, "2s", "10m")


class CheckConfig(Section, frozen=True, kw_only=True):
    """`[check]`: when the relay sounds the system check, and what it should read."""

    at: str = "03:00"
    every: str = "24h"
    duration: str = "10s"
    reference_db: float | None = None
    """None: the first check after each calibration."""
    tolerance_db: float = 1.0

    def __post_init__(self) -> None:
        if not re.fullmatch(r"([01]?[0-9]|2[0-3]):[0-5][0-9]", self.at):
            raise ValueError(f'`at` is {self.at!r}; give a local time such as "03:00"')
        check_duration("every", self.every, "1m", "31d")
        check_duration("duration", self.duration, "4s", "30s")
        check_range(self, reference_db=(30, 150), tolerance_db=(0.1, 10))

    @property
    def at_s(self) -> float:
        hours, minutes = self.at.split(":")
        return 3600.0 * int(hours) + 60.0 * int(minutes)


class EventsConfig(Section, frozen=True, kw_only=True):
    """`[events]`. With both thresholds, the higher one counts."""

    threshold_db: float | None = None
    above_background_db: float | None = None
    background: str = "10m"
    """The background is the L90 of this much past time."""
    min_duration: str = "3s"
    end_after: str = "1s"
    """A shorter dip below the threshold does not end an event."""
    audio: bool = False
    """Keep a clip of each event. Only the terminal's own file can say so."""

    def __post_init__(self) -> None:
        if self.threshold_db is None and self.above_background_db is None:
            raise ValueError("events need `threshold_db`, `above_background_db` or both")
        check_range(self, threshold_db=(-200, 200), above_background_db=(1, 100))
        check_duration("background", self.background, "10s", "1h")
        check_duration("min_duration", self.min_duration, "0s", "1h")
        check_duration("end_after", self.end_after, "0s", "3s")


class ClipsConfig(Section, frozen=True, kw_only=True):
    """`[clips]`: the limits on what `audio` under `[events]` keeps."""

    before: str = "3s"
    max_length: str = "30s"
    """With the time `before` the event."""
    per_hour: int = 30
    max_size: str = "100MB"
    max_age: str = "14d"

    def __post_init__(self) -> None:
        check_duration("before", self.before, "0s", "10s")
        check_duration("max_length", self.max_length, "5s", "60s")
        check_duration("max_age", self.max_age, "1h", "366d")
        check_range(self, per_hour=(1, 360))
        if parse_duration(self.before) >= parse_duration(self.max_length):
            raise ValueError(
                "a clip would end before its event begins; make `max_length` longer than `before`"
            )
        if self.max_bytes < 1e6:
            raise ValueError("`max_size` must be at least 1MB")

    @property
    def max_age_s(self) -> float:
        return parse_duration(self.max_age)

    @property
    def max_bytes(self) -> float:
        return parse_size(self.max_size)


class WeatherConfig(Section, frozen=True, kw_only=True):
    """`[weather]`."""

    wind_limit_m_s: float = 5.0
    rain_hold: str = "10m"
    """It counts as raining for this long after the rain contact last closed."""

    def __post_init__(self) -> None:
        check_duration("rain_hold", self.rain_hold, "1s", "24h")
        check_range(self, wind_limit_m_s=(0.1, 100))


class ClockConfig(Section, frozen=True, kw_only=True):
    """`[clock]`."""

    trusted: bool = False
    """The clock is right although the kernel knows of no time service, as in a container."""
    drift_ppm: float = 100.0
    """The most that the clock gains or loses when nothing corrects it."""
    max_error: str = "2m"
    """The clock is believed while the bound on its error is within this."""

    def __post_init__(self) -> None:
        check_range(self, drift_ppm=(1, 1000))
        check_duration("max_error", self.max_error, "5s", "1h")

    @property
    def max_error_s(self) -> float:
        return parse_duration(self.max_error)

    def drift_s(self, elapsed_s: float) -> float:
        return elapsed_s * self.drift_ppm / 1e6


class RemoteConfig(Section, frozen=True, kw_only=True):
    """`[remote]`: obey the commands that are signed with this key."""

    key: str

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[0-9a-fA-F]{64}", self.key):
            raise ValueError("`key` must be the 64 characters that `noisepost-server remote key` prints")


class Config(Section, frozen=True, kw_only=True):
    """The whole file."""

    version: int = VERSION
    terminal: str
    state_dir: Path
    interval: str = "15m"
    timezone: str = "UTC"
    percentiles: tuple[float, ...] = DEFAULT_PERCENTILES
    confidence: float = 0.95
    bands: bool = True
    learn: bool = True
    source: SourceConfig
    microphone: MicrophoneConfig = MicrophoneConfig()
    calibration: CalibrationConfig = CalibrationConfig()
    check: CheckConfig | None = None
    events: EventsConfig | None = None
    clips: ClipsConfig = ClipsConfig()
    weather: WeatherConfig = WeatherConfig()
    clock: ClockConfig = ClockConfig()
    gpio: GpioConfig = GpioConfig()
    mqtt: MqttConfig | None = None
    remote: RemoteConfig | None = None
    retention: RetentionConfig = RetentionConfig()
    type_b: tuple[TypeBSection, ...] = ()

    def __post_init__(self) -> None:
        check_choice("version", self.version, (VERSION,))
        if not re.fullmatch(TERMINAL_PATTERN, self.terminal) or not self.terminal.strip():
            raise ValueError('`terminal` must be 1 to 64 characters without / + or #, such as "elm-street"')
        check_duration("interval", self.interval, "1s", "24h")
        if self.interval_s % 1:
            raise ValueError(f"`interval` is {self.interval!r}; give a whole number of seconds")
        if len(self.percentiles) > MAX_PERCENTILES:
            raise ValueError(f"`percentiles` lists too many; give {MAX_PERCENTILES} at most")
        if self.check and self.gpio.relay is None:
            raise ValueError("[check] needs a relay to sound it; give its pin as `relay` in [gpio]")
        if self.microphone.response and not self.hears_audio:
            raise ValueError("a DC output has no spectrum to correct; remove `response` from [microphone]")
        if self.remote and not self.mqtt:
            raise ValueError("[remote] needs a broker to bring the commands; give its `url` in [mqtt]")
        if self.keeps_clips and not self.hears_audio:
            raise ValueError("a DC output has no sound to keep; remove `audio` from [events]")
        self.report_settings()

    @property
    def interval_s(self) -> float:
        return round(parse_duration(self.interval), 6)

    @property
    def zone(self) -> tzinfo:
        return parse_zone(self.timezone)

    @property
    def hears_audio(self) -> bool:
        """False for a DC output, which gives A-weighted levels only."""
        return not isinstance(self.source, Ads1x15Config) or self.source.mode == "waveform"

    @property
    def keeps_clips(self) -> bool:
        return self.events is not None and self.events.audio

    @property
    def clips_dir(self) -> Path:
        return self.state_dir / "clips"

    @property
    def realtime(self) -> bool:
        """False for a file or a street that plays as fast as it can."""
        return bool(getattr(self.source, "realtime", True))

    @property
    def clock_stamps(self) -> bool:
        """False for a source that keeps its own time."""
        return (
            self.realtime
            and not isinstance(self.source, FileConfig)
            and not getattr(self.source, "start", None)
        )

    def report_settings(self) -> ReportSettings:
        return ReportSettings(
            interval_s=self.interval_s,
            percentiles=tuple(sorted(set(self.percentiles))),
            confidence=self.confidence,
            learn=self.learn,
            budget=tuple(line.component() for line in self.type_b) or CLASS_1,
            percentiles_of="LAF" if self.hears_audio else "values",
            zone=self.zone,
            noise_floor_db=self.microphone.noise_floor_db,
        )


class _Versioned(Section, frozen=True, kw_only=True, forbid_unknown_fields=False):
    version: int = VERSION


def load_config(path: Path | None = None) -> Config:
    """Read `path`, or else the first of `DEFAULT_PATHS` that exists."""
    path = path or next((default for default in DEFAULT_PATHS if _may_exist(default)), None)
    if path is None:
        raise InputError(
            f"there is no {' and no '.join(map(str, DEFAULT_PATHS))}; "
            "name a configuration with --config, or write one with `noisepost init`"
        )
    if _may_exist(path) and not os.access(path, os.R_OK):
        raise InputError(f"may not read {path}; {SUDO_CURE}")
    if (version := settings.load(path, _Versioned).version) > VERSION:
        raise InputError(f"{path} is of version {version}, for a later noisepost; upgrade to use it")
    config = settings.load(path, Config)
    for mistake in likely_mistakes(config.terminal, config.percentiles, settings.read_text(path)):
        log.warning("%s: %s", path, mistake)
    return config


def _may_exist(path: Path) -> bool:
    try:
        path.stat()
    except OSError as error:
        return isinstance(error, PermissionError)
    return True
