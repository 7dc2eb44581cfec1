"""Sites and deployments as users write them, in the file or in a form."""

import re
from datetime import date, timedelta, tzinfo
from itertools import combinations
from typing import Annotated, Any

from msgspec import Meta, field

from noisepost.errors import InputError
from noisepost.settings import Section
from noisepost.statistics.lden import Periods
from noisepost.times import parse_time, parse_zone
from noisepost_server.config.rules import Limits, RuleConfig
from noisepost_server.model.names import is_terminal
from noisepost_server.model.rule import ALL_TIME_MS, Rule

Label = Annotated[str, Meta(max_length=200)]
MOST_RULES = 100


class Defaults(Section, frozen=True, kw_only=True):
    """For every terminal, listed or not, unless its site says otherwise."""

    zone: str = "UTC"
    periods: str = "07,19,23"
    limits: Limits = field(default_factory=Limits)

    def __post_init__(self) -> None:
        parse_zone(self.zone)
        Periods.parse(self.periods)


class DeploymentConfig(Section, frozen=True, kw_only=True, omit_defaults=True):
    """One `[[site.deployment]]`. Its ends are dates or times, of TOML or as text."""

    terminal: str
    start: Any = field(default=None, name="from")
    until: Any = None

    def __post_init__(self) -> None:
        check_name(self.terminal, "terminal")
        self.span_ms(parse_zone("UTC"))

    @property
    def ends_on_a_date(self) -> bool:
        """Such a deployment lasts through that day, or until the next one begins on it."""
        return _is_date(self.until)

    def span_ms(self, zone: tzinfo) -> tuple[int, int]:
        """A date, or a time without an offset, is on the clock of `zone`."""
        from_ms = ALL_TIME_MS[0] if self.start is None else _time_ms(self.start, "from", zone)
        until_ms = ALL_TIME_MS[1] if self.until is None else _time_ms(self.until, "until", zone)
        if self.ends_on_a_date:
            day_after = date.fromisoformat(str(self.until).strip()) + timedelta(days=1)
            until_ms = round(parse_time(day_after.isoformat(), zone) * 1000)
        return from_ms, until_ms


class SiteConfig(Section, frozen=True, kw_only=True, omit_defaults=True):
    """One `[[site]]`. `terminal` is short for one deployment without dates."""

    id: str | None = None
    terminal: str | None = None
    name: Label | None = None
    latitude: Annotated[float, Meta(ge=-90, le=90)] | None = None
    longitude: Annotated[float, Meta(ge=-180, le=180)] | None = None
    zone: str | None = None
    periods: str | None = None
    limits: Limits | None = None
    simulated: bool = False
    public: bool = False
    microphone: Label | None = None
    height_m: Annotated[float, Meta(ge=0, le=1000)] | None = None
    notify: tuple[str, ...] = ()
    deployment: tuple[DeploymentConfig, ...] = ()
    rule: Annotated[tuple[RuleConfig, ...], Meta(max_length=MOST_RULES)] = ()

    def __post_init__(self) -> None:
        if self.terminal is not None and self.deployment:
            raise InputError("give either `terminal` or [[site.deployment]] tables, not both")
        if self.id is None and len({own.terminal for own in self.deployments}) != 1:
            raise InputError(
                'a site needs a `terminal`, or an `id` such as "school" if it has none or several'
            )
        check_name(self.key, "id")
        if (self.latitude is None) != (self.longitude is None):
            raise InputError("give both `latitude` and `longitude`, or neither")
        Defaults(zone=self.zone or "UTC", periods=self.periods or "eu")
        for one, other in combinations(self.rules(Limits()), 2):
            if one.name == other.name and one.first <= other.last and other.first <= one.last:
                raise InputError(
                    f"two rules are called {one.name!r} on the same dates; give each its own `name`"
                )

    @property
    def key(self) -> str:
        """The site's id, which is by default the name of its terminal."""
        return self.deployments[0].terminal if self.id is None else self.id

    @property
    def deployments(self) -> tuple[DeploymentConfig, ...]:
        """However they were written."""
        return self.deployment if self.terminal is None else (DeploymentConfig(terminal=self.terminal),)

    def rules(self, defaults: Limits) -> tuple[Rule, ...]:
        """Own `limits` replace the default ones as a whole, and a rule replaces the one of its name."""
        own = [rule.resolved() for rule in self.rule]
        inherited = [rule for rule in defaults.rules() if rule.name not in {each.name for each in own}]
        return (*(inherited if self.limits is None else self.limits.rules()), *own)


def check_name(name: str, key: str) -> None:
    """Names stand in topics and in addresses."""
    if not is_terminal(name):
        raise InputError(f"`{key}` must be 1 to 64 printable characters, without / + or #")


def _is_date(value: Any) -> bool:
    return re.fullmatch(r"\d{4}-\d\d-\d\d", str(value).strip()) is not None


def _time_ms(value: Any, key: str, zone: tzinfo) -> int:
    if not isinstance(value, date | str):
        raise InputError(f"`{key}` must be a date or a time, as in 2026-03-01 or 2026-03-01T12:00:00")
    return round(parse_time(str(value), zone) * 1000)
