"""Places, and the terminals that stood there."""

from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from typing import Literal, NamedTuple

from noisepost.statistics.lden import Periods
from noisepost_server.model.rule import ALL_TIME_MS, PERIOD_FIGURES, Rule

NEVER_COUNTED = ("uncalibrated", "band_limited")


class Deployment(NamedTuple):
    """A terminal at a site, from `from_ms` up to `until_ms`."""

    site: str
    terminal: str
    from_ms: int = ALL_TIME_MS[0]
    until_ms: int = ALL_TIME_MS[1]


class Stretch(NamedTuple):
    """A part of one terminal's reports, from `from_ms` up to `until_ms`."""

    terminal: str
    from_ms: int = ALL_TIME_MS[0]
    until_ms: int = ALL_TIME_MS[1]


@dataclass(frozen=True)
class Counting:
    """Which reports count, and how much of a period a verdict needs."""

    flags: tuple[str, ...]
    """All that keep a report out of the figures."""
    min_coverage: float


@dataclass(frozen=True, kw_only=True)
class Site:
    """A record of sound and how it is judged, with the defaults filled in.

    The record of a site runs across its terminals. The record of a terminal runs across its sites, and takes
    its name, position and clock from the latest.
    """

    kind: Literal["site", "terminal"]
    id: str
    name: str
    latitude: float | None
    longitude: float | None
    zone_name: str
    zone: tzinfo
    periods: Periods
    rules: tuple[Rule, ...]
    deployments: tuple[Deployment, ...]
    """In the order of time. They never overlap."""
    counting: Counting
    simulated: bool = False
    public: bool = False
    """Whether it has a page for everyone."""
    microphone: str | None = None
    height_m: float | None = None
    notify: tuple[str, ...] = ()
    """Who gets every alert of the site, besides those whom a rule names."""

    @cached_property
    def stretches(self) -> tuple[Stretch, ...]:
        """The reports that make up the record, in the order of time."""
        if self.kind == "terminal":
            return (Stretch(self.id),)
        return tuple(Stretch(*deployment[1:]) for deployment in self.deployments)

    @cached_property
    def record(self) -> str:
        """A name for caches. A site with all of one terminal's reports shares that terminal's."""
        return self.terminal if self.stretches == (Stretch(self.terminal),) else f"sites/{self.id}"

    @property
    def terminal(self) -> str:
        """The latest terminal of the record; empty at a site that never had one."""
        return self.stretches[-1].terminal if self.stretches else ""

    def terminal_at(self, time_ms: int) -> str | None:
        """The terminal that makes the record at that time."""
        return next((own.terminal for own in self.stretches if own.from_ms <= time_ms < own.until_ms), None)

    @cached_property
    def limits(self) -> dict[str, float]:
        """The lowest limit on each of Lday to Lden that holds on every date, at the latest site."""
        limits: dict[str, float] = {}
        since_ms = self.deployments[-1].from_ms if self.deployments else ALL_TIME_MS[0]
        for rule in self.rules:
            if rule.figure in PERIOD_FIGURES and rule.is_standing and rule.within_ms[1] > since_ms:
                limits[rule.figure] = min(rule.limit_db, limits.get(rule.figure, rule.limit_db))
        return limits
