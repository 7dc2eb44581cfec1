"""The server's configuration file: sites, limits, and all that the command line can also say."""

import difflib
from collections import Counter
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, field

from noisepost import settings
from noisepost.errors import InputError
from noisepost.flags import Flag
from noisepost.mqtt import MqttConfig
from noisepost.settings import Section
from noisepost.times import parse_duration
from noisepost_server.config.alerts import AlertsConfig
from noisepost_server.config.places import Defaults, SiteConfig
from noisepost_server.config.publishing import MapConfig, ReportConfig
from noisepost_server.model.site import NEVER_COUNTED, Counting

VERSION = 1
DEFAULT_DB = "noisepost.db"


class IndicatorsConfig(Section, frozen=True, kw_only=True):
    """Which reports count, and how much of a period a verdict needs."""

    leave_out: tuple[str, ...] = (
        *("calibrating", "check_failed", "clock_unsynced", "implausible"),
        *("microphone", "no_signal", "rain", "stuck", "wind"),
    )
    min_coverage: Annotated[float, Meta(ge=0.5, le=1)] = 0.9

    def __post_init__(self) -> None:
        known = (~Flag(0)).words()
        for word in set(self.leave_out) - set(known):
            choice = difflib.get_close_matches(word, known, 1) or known
            raise InputError(f"{word!r} is not a flag; did you mean {' or '.join(choice)}?")

    @property
    def counting(self) -> Counting:
        """With the flags that never count."""
        return Counting(tuple(dict.fromkeys([*NEVER_COUNTED, *sorted(self.leave_out)])), self.min_coverage)


class Retention(Section, frozen=True, kw_only=True):
    """How long data is kept; for ever by default. `indicators` covers all that is not a full report."""

    reports: str | None = None
    indicators: str | None = None
    clips: str = "7d"
    """From when a clip has come. Clips are never kept for ever."""

    def __post_init__(self) -> None:
        reports_s, indicators_s = self.durations_s
        if any(kept_s is not None and kept_s < 86400 for kept_s in self.durations_s):
            raise InputError('keep data for a day at least; `m` is minutes, so write a year as "366d"')
        if reports_s and indicators_s and indicators_s < reports_s:
            raise InputError("`indicators` must be kept at least as long as `reports`")
        if not 3600 <= self.clips_s <= 366 * 86400:
            raise InputError('keep `clips` for 1h to 366d, as in "7d"')

    @property
    def clips_s(self) -> float:
        """How long a clip is kept."""
        return parse_duration(self.clips)

    @property
    def durations_s(self) -> tuple[float | None, float | None]:
        """Of reports and of indicators."""
        indicators_s = None if self.indicators is None else parse_duration(self.indicators)
        return indicators_s if self.reports is None else parse_duration(self.reports), indicators_s


class FiwareConfig(Section, frozen=True, kw_only=True):
    """Whether new reports of sites with a position also go out on `noisepost/<terminal>/fiware`."""

    republish: bool = True


class _Versioned(msgspec.Struct):
    version: int = VERSION


class Config(Section, frozen=True, kw_only=True):
    """The whole file."""

    version: Annotated[int, Meta(ge=1)] = VERSION
    db: str = DEFAULT_DB
    listen: str = "127.0.0.1:8080"
    token_file: Path | None = None
    public: bool = False
    share: bool | None = None
    """Share the reports with other workers. By default on PostgreSQL, and not on SQLite."""
    broker: bool = True
    """Without one, the server works on imported logs alone."""
    mqtt: MqttConfig = field(default_factory=lambda: MqttConfig(url="mqtt://127.0.0.1:1883"))
    defaults: Defaults = field(default_factory=Defaults)
    site: tuple[SiteConfig, ...] = ()
    indicators: IndicatorsConfig = field(default_factory=IndicatorsConfig)
    alerts: AlertsConfig = field(default_factory=AlertsConfig)
    retention: Retention = field(default_factory=Retention)
    fiware: FiwareConfig = field(default_factory=FiwareConfig)
    map: MapConfig = field(default_factory=MapConfig)
    report: ReportConfig = field(default_factory=ReportConfig)

    def __post_init__(self) -> None:
        for key, count in Counter(site.key for site in self.site).most_common(1):
            if count > 1:
                raise InputError(f"{count} sites have the id or the terminal {key!r}; keep one")


def load_config(path: Path) -> Config:
    """Read the file. Paths in it are relative to it."""
    if (version := settings.load(path, _Versioned, listing="site").version) > VERSION:
        raise InputError(f"{path} is of version {version}, from a later release; upgrade noisepost")
    config = settings.load(path, Config, listing="site")
    if "://" not in config.db:
        return msgspec.structs.replace(config, db=str(path.absolute().parent / Path(config.db).expanduser()))
    return config
