"""The sites, terminals and recipients in force: those of the file, and those kept in the database."""

import threading
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

from noisepost.errors import InputError
from noisepost.statistics.lden import Periods
from noisepost.times import parse_zone, utc
from noisepost_server.config.file import Config
from noisepost_server.config.places import SiteConfig
from noisepost_server.model.rule import ALL_TIME_MS
from noisepost_server.model.site import Deployment, Site

_LONGEST_DAY_MS = 25 * 3_600_000


@dataclass(frozen=True)
class Definitions:
    """What was defined in the dashboard. Where the file uses the same name, the file's holds."""

    sites: Mapping[str, SiteConfig] = field(default_factory=dict)
    recipients: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    retired: frozenset[str] = frozenset()
    revision: int = 0


class Sites:
    """Every part of the server holds this one object, and sees a change as soon as it is adopted.

    A terminal that no site lists is a site of its own, with the defaults.
    """

    def __init__(self, config: Config, stored: Definitions | None = None) -> None:
        self._plan = _Plan(config, stored or Definitions())
        self.generation = 0
        """Counts the changes that were adopted."""
        self.refusal: str | None = None
        """Why the configuration file, as it is now, is not in force."""
        self.lock = threading.Lock()
        """Held from reading what is to be adopted until it is."""

    def adopt(self, other: "Sites") -> None:
        """Put another's sites in force, all at once."""
        self._plan = other._plan
        self.generation += 1

    @property
    def config(self) -> Config:
        """The configuration in force."""
        return self._plan.config

    @property
    def stored(self) -> Definitions:
        """The database's part of what is in force."""
        return self._plan.stored

    @property
    def written(self) -> Mapping[str, SiteConfig]:
        """Each defined site as it was written, by its id."""
        return self._plan.written

    @property
    def recipients(self) -> Mapping[str, tuple[str, ...]]:
        """The addresses of each name."""
        return self._plan.recipients

    @property
    def listed(self) -> list[str]:
        """The terminals that a site names."""
        return list(self._plan.stays)

    def is_in_file(self, site_id: str) -> bool:
        """Whether the configuration file defines a site, so that nothing else can change it."""
        return site_id in self._plan.in_file

    def __getitem__(self, terminal: str) -> Site:
        """The record of a terminal, wherever it stood."""
        return self._plan.terminal(terminal)

    def site(self, site_id: str) -> Site | None:
        """A site by its id. Whether a terminal of an unlisted name was ever heard is the store's to say."""
        return self._plan.site(site_id)

    def every(self, terminals: Iterable[str]) -> list[Site]:
        """The defined sites and those of these terminals, by id."""
        plan = self._plan
        return [site for site_id in sorted({*plan.written, *terminals}) if (site := plan.site(site_id))]

    def of(self, terminal: str) -> list[Site]:
        """The sites at which a terminal ever stood."""
        plan = self._plan
        ids = dict.fromkeys(own.site for own in plan.terminal(terminal).deployments)
        return [site for site_id in ids if (site := plan.site(site_id))]

    def at(self, terminal: str, time_ms: int) -> Site | None:
        """Where a terminal stood at that time."""
        plan = self._plan
        stays = plan.terminal(terminal).deployments
        return next((plan.site(own.site) for own in stays if own.from_ms <= time_ms < own.until_ms), None)

    def is_expected(self, terminal: str, time_ms: int) -> bool:
        """Whether a terminal should be reporting: it is not retired, nor between deployments."""
        plan = self._plan
        if terminal in plan.stored.retired:
            return False
        return terminal not in plan.stays or self.at(terminal, time_ms) is not None


class _Plan:
    """One configuration, checked as a whole. Its sites are made when they are first asked for."""

    def __init__(self, config: Config, stored: Definitions) -> None:
        self.config, self.stored = config, stored
        self.in_file = {site.key: site for site in config.site}
        self.written = {**stored.sites, **self.in_file}
        self.recipients = {**stored.recipients, **config.alerts.addresses}
        self._check_recipients()
        self.stays, self._deployments = _by_terminal_and_site(self._dated())
        self._sites: dict[str, Site] = {}
        self._terminals: dict[str, Site] = {}

    def site(self, site_id: str) -> Site | None:
        if site_id not in self._sites:
            if site_id in self.written:
                site = self._resolved(self.written[site_id], self._deployments.get(site_id, []))
            elif site_id in self.stays:
                return None
            else:
                site = self._resolved(SiteConfig(terminal=site_id), [Deployment(site_id, site_id)])
            self._sites[site_id] = site
        return self._sites[site_id]

    def terminal(self, name: str) -> Site:
        if name not in self._terminals:
            stays = self.stays.get(name, [] if name in self.written else [Deployment(name, name)])
            sites = [(stay, site) for stay in stays if (site := self.site(stay.site))]
            rules = [replace(rule, within_ms=stay[2:]) for stay, site in sites for rule in site.rules]
            latest = sites[-1][1] if sites else self._resolved(SiteConfig(terminal=name), [])
            self._terminals[name] = replace(
                latest, kind="terminal", id=name, rules=tuple(rules), deployments=tuple(stays)
            )
        return self._terminals[name]

    def _resolved(self, site: SiteConfig, deployments: list[Deployment]) -> Site:
        defaults = self.config.defaults
        zone = site.zone or defaults.zone
        return Site(
            kind="site",
            id=site.key,
            name=site.name or site.key,
            latitude=site.latitude,
            longitude=site.longitude,
            zone_name=zone,
            zone=parse_zone(zone),
            periods=Periods.parse(site.periods or defaults.periods),
            rules=site.rules(defaults.limits),
            deployments=tuple(deployments),
            counting=self.config.indicators.counting,
            simulated=site.simulated,
            public=site.public,
            microphone=site.microphone,
            height_m=site.height_m,
            notify=site.notify,
        )

    def _dated(self) -> list[Deployment]:
        """One that ends on a date ends earlier that day if its terminal or its site then begins another."""
        found = [
            (
                Deployment(
                    key, own.terminal, *own.span_ms(parse_zone(site.zone or self.config.defaults.zone))
                ),
                own,
            )
            for key, site in self.written.items()
            for own in site.deployments
        ]
        starts_ms: dict[tuple[str, str], list[int]] = defaultdict(list)
        for stay, _ in found:
            if stay.from_ms >= stay.until_ms:
                raise InputError(
                    f"the deployment of {stay.terminal!r} at {stay.site!r} ends before it begins"
                )
            starts_ms["site", stay.site].append(stay.from_ms)
            starts_ms["terminal", stay.terminal].append(stay.from_ms)
        dated = []
        for stay, own in found:
            after_ms = max(stay.until_ms - _LONGEST_DAY_MS - 1, stay.from_ms)
            others_ms = starts_ms["site", stay.site] + starts_ms["terminal", stay.terminal]
            later_ms = [start_ms for start_ms in others_ms if start_ms > after_ms and own.ends_on_a_date]
            dated.append(stay._replace(until_ms=min([stay.until_ms, *later_ms])))
        return dated

    def _check_recipients(self) -> None:
        named = [("[alerts]", self.config.alerts.notify), ("[report]", self.config.report.notify)]
        for key, site in self.written.items():
            named += [
                (f"the site {key!r}", names) for names in (site.notify, *(rule.notify for rule in site.rule))
            ]
        for where, names in named:
            for name in set(names) - set(self.recipients):
                known = ", ".join(sorted(self.recipients)) or "none"
                raise InputError(
                    f"{where} notifies {name!r}, who is no recipient; the recipients are: {known}"
                )


def _by_terminal_and_site(
    deployments: list[Deployment],
) -> tuple[dict[str, list[Deployment]], dict[str, list[Deployment]]]:
    by_terminal, by_site = dict[str, list[Deployment]](), dict[str, list[Deployment]]()
    for own in sorted(deployments, key=lambda own: own.from_ms):
        by_terminal.setdefault(own.terminal, []).append(own)
        by_site.setdefault(own.site, []).append(own)
    for group in (*by_terminal.values(), *by_site.values()):
        for one, other in pairwise(group):
            if other.from_ms < one.until_ms:
                dated = other.from_ms > ALL_TIME_MS[0]
                when = f" on {utc(other.from_ms / 1000):%Y-%m-%d %H:%M} UTC" if dated else ""
                both = (
                    f"the site {one.site!r} has the terminals {one.terminal!r} and {other.terminal!r}"
                    if one.terminal != other.terminal
                    else f"the terminal {one.terminal!r} has 2 sites, {one.site!r} and {other.site!r},"
                )
                raise InputError(f"{both} at once{when}; end the earlier deployment with `until`")
    return by_terminal, by_site
