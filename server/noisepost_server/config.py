"""The server's configuration file: sites, limits, and all that the command line can also say."""

import difflib
import re
from collections import Counter
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path
from typing import Annotated

import msgspec
from msgspec import Meta, field

from noisepost import settings
from noisepost.errors import InputError
from noisepost.flags import Flag
from noisepost.mqtt import MqttConfig
from noisepost.settings import Section
from noisepost.statistics.lden import Periods
from noisepost.times import parse_duration, parse_zone
from noisepost_server.model.names import is_terminal

VERSION = 1
DEFAULT_DB = "noisepost.db"
NEVER_COUNTED = ("uncalibrated", "band_limited")
Limit = Annotated[float, Meta(ge=0, le=194)]


class Limits(Section, frozen=True, kw_only=True):
    """In dB. A period without one gets no verdict."""

    Lday: Limit | None = None
    Levening: Limit | None = None
    Lnight: Limit | None = None
    Lden: Limit | None = None

    def given(self) -> dict[str, float]:
        """By the name of the figure."""
        return {name: db for name, db in msgspec.structs.asdict(self).items() if db is not None}


class Defaults(Section, frozen=True, kw_only=True):
    """For every terminal, listed or not, unless its site says otherwise."""

    zone: str = "UTC"
    periods: str = "07,19,23"
    limits: Limits = field(default_factory=Limits)

    def __post_init__(self) -> None:
        parse_zone(self.zone)
        Periods.parse(self.periods)


class SiteConfig(Section, frozen=True, kw_only=True):
    """One `[[site]]`."""

    terminal: str
    name: Annotated[str, Meta(max_length=200)] | None = None
    latitude: Annotated[float, Meta(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Meta(ge=-180, le=180)] | None = None
    zone: str | None = None
    periods: str | None = None
    limits: Limits | None = None
    simulated: bool = False

    def __post_init__(self) -> None:
        if not is_terminal(self.terminal):
            raise InputError("`terminal` must be 1 to 64 printable characters, without / + or #")
        if (self.latitude is None) != (self.longitude is None):
            raise InputError("give both `latitude` and `longitude`, or neither")
        Defaults(zone=self.zone or "UTC", periods=self.periods or "eu")


class Rule(Section, frozen=True, kw_only=True):
    """Which reports count, and how much of a period a verdict needs."""

    leave_out: tuple[str, ...] = (
        *("calibrating", "check_failed", "clock_unsynced", "implausible"),
        *("no_signal", "rain", "stuck", "wind"),
    )
    min_coverage: Annotated[float, Meta(ge=0.5, le=1)] = 0.9

    def __post_init__(self) -> None:
        known = (~Flag(0)).words()
        for word in set(self.leave_out) - set(known):
            choice = difflib.get_close_matches(word, known, 1) or known
            raise InputError(f"{word!r} is not a flag; did you mean {' or '.join(choice)}?")

    @property
    def flags(self) -> tuple[str, ...]:
        """All that keep a report out of the indicators."""
        return tuple(dict.fromkeys([*NEVER_COUNTED, *sorted(self.leave_out)]))


class AlertsConfig(Section, frozen=True, kw_only=True):
    """`silence` is how long a terminal may send no report; by default three intervals, and 10m at least."""

    silence: str | None = None
    webhook: str | None = None

    def __post_init__(self) -> None:
        if self.silence is not None and parse_duration(self.silence) < 1:
            raise InputError("`silence` must be 1s or more")
        if self.webhook is not None and not re.fullmatch(r"https?://[!-.0-?A-~]+(/[!-~]*)?", self.webhook):
            raise InputError("`webhook` must be an http:// or https:// URL, with no spaces and no user name")


class Retention(Section, frozen=True, kw_only=True):
    """How long data is kept; for ever by default. `indicators` covers all that is not a full report."""

    reports: str | None = None
    indicators: str | None = None

    def __post_init__(self) -> None:
        reports_s, indicators_s = self.durations_s
        if any(kept_s is not None and kept_s < 86400 for kept_s in self.durations_s):
            raise InputError('keep data for a day at least; `m` is minutes, so write a year as "366d"')
        if reports_s and indicators_s and indicators_s < reports_s:
            raise InputError("`indicators` must be kept at least as long as `reports`")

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
    mqtt: MqttConfig = field(default_factory=lambda: MqttConfig(url="mqtt://127.0.0.1:1883"))
    defaults: Defaults = field(default_factory=Defaults)
    site: tuple[SiteConfig, ...] = ()
    indicators: Rule = field(default_factory=Rule)
    alerts: AlertsConfig = field(default_factory=AlertsConfig)
    retention: Retention = field(default_factory=Retention)
    fiware: FiwareConfig = field(default_factory=FiwareConfig)

    def __post_init__(self) -> None:
        for terminal, count in Counter(site.terminal for site in self.site).most_common(1):
            if count > 1:
                raise InputError(f"the terminal {terminal!r} has {count} sites; keep one")


def load_config(path: Path) -> Config:
    """Read the file. Paths in it are relative to it."""
    if (version := settings.load(path, _Versioned).version) > VERSION:
        raise InputError(f"{path} is of version {version}, from a later release; upgrade noisepost")
    config = settings.load(path, Config)
    if "://" not in config.db:
        return msgspec.structs.replace(config, db=str(path.absolute().parent / Path(config.db).expanduser()))
    return config


@dataclass(frozen=True)
class Site:
    """Where a terminal stands and how it is judged, with the defaults filled in."""

    terminal: str
    name: str
    latitude: float | None
    longitude: float | None
    zone_name: str
    zone: tzinfo
    periods: Periods
    limits: dict[str, float]
    simulated: bool
    rule: Rule


class Sites:
    """Every terminal's site. One that the file does not list gets the defaults."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._listed = {site.terminal: site for site in config.site}
        self._resolved: dict[str, Site] = {}

    @property
    def listed(self) -> list[str]:
        """The terminals that the file names."""
        return list(self._listed)

    def __getitem__(self, terminal: str) -> Site:
        if terminal not in self._resolved:
            self._resolved[terminal] = self._resolve(
                self._listed.get(terminal) or SiteConfig(terminal=terminal)
            )
        return self._resolved[terminal]

    def _resolve(self, site: SiteConfig) -> Site:
        defaults = self._config.defaults
        zone = site.zone or defaults.zone
        return Site(
            terminal=site.terminal,
            name=site.name or site.terminal,
            latitude=site.latitude,
            longitude=site.longitude,
            zone_name=zone,
            zone=parse_zone(zone),
            periods=Periods.parse(site.periods or defaults.periods),
            limits=(site.limits or defaults.limits).given(),
            simulated=site.simulated,
            rule=self._config.indicators,
        )
