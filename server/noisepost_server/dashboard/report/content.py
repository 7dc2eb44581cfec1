"""What the report says of each site."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime

import msgspec

from noisepost.reports.messages import SystemCheck
from noisepost.times import utc
from noisepost_server.config.rules import written
from noisepost_server.dashboard import words
from noisepost_server.dashboard.loud_days import all_days_db
from noisepost_server.dashboard.periods import Period
from noisepost_server.fleet.present import last_over
from noisepost_server.indicators import exclusions, labels, long_term
from noisepost_server.indicators.clock import DAY, PERIODS, date_of, midnight_ms, period_edges_ms
from noisepost_server.indicators.compute import indicators
from noisepost_server.indicators.days import data_span_ms
from noisepost_server.indicators.spans import Span, spans
from noisepost_server.indicators.times import length_s, within
from noisepost_server.model.events import LabelShares
from noisepost_server.model.figure import Figure, Indicators
from noisepost_server.model.long_term import Changes
from noisepost_server.model.rule import PERIOD_FIGURES, Rule
from noisepost_server.model.site import Site, Stretch
from noisepost_server.model.stretch import Exclusion
from noisepost_server.model.verdict import WindowVerdict
from noisepost_server.store import equipment, extracts, notes, queries
from noisepost_server.store.database import Database
from noisepost_server.verdicts.judge import judge
from noisepost_server.verdicts.windows import Window, windows

MOST_DAYS = 3660
DETAILED_SITES = 25
"""A report on more sites leaves out what is said of each date."""
LISTED_DAYS = 62
"""A longer report lists its months instead."""
_LISTED_WINDOWS, _WORST_WINDOWS = 31, 12
_MOST_EVENTS = 50_000


@dataclass(frozen=True)
class RuleResult:
    """A rule's windows, oldest first."""

    rule: Rule
    windows: list[WindowVerdict]

    @property
    def tally(self) -> Counter[str | None]:
        """By verdict. None counts the windows of which nothing was measured that counts."""
        return Counter(own.verdict if own.measured_s else None for own in self.windows)

    @property
    def highest(self) -> WindowVerdict | None:
        return max(self._measured, key=lambda own: own.value or 0, default=None)

    @property
    def listed(self) -> list[WindowVerdict]:
        """All that were measured; or of many, those that do not comply and lie highest."""
        if len(found := self._measured) > _LISTED_WINDOWS:
            found = [own for own in found if own.verdict != "complies"]
            found.sort(key=lambda own: (own.verdict != "exceeds", -(own.value or 0)))
            del found[_WORST_WINDOWS:]
        return sorted(found, key=lambda own: own.start)

    @property
    def scope(self) -> str:
        """When the rule holds, as the configuration spells it."""
        own = written(self.rule)
        given = (
            ("each ", own.each),
            ("", own.hours),
            ("", own.days),
            ("from ", own.first),
            ("until ", own.last),
        )
        return ", ".join(f"{word}{value}" for word, value in given if value)

    @property
    def _measured(self) -> list[WindowVerdict]:
        return [own for own in self.windows if own.measured_s]


@dataclass(frozen=True)
class Calibration:
    """In force from `since`. `made` is the time in its id, which a terminal of ours puts there."""

    id: str
    since: datetime

    @property
    def made(self) -> datetime | None:
        """None too if the terminal's clock cannot have been right."""
        try:
            made = datetime.strptime(self.id[:16], "%Y%m%dT%H%M%SZ").replace(tzinfo=UTC)
        except ValueError:
            return None
        return made if made.year >= 2020 and made <= self.since + DAY else None


@dataclass(frozen=True)
class Stay:
    """One terminal's time at the site. `start` and `end` are None where they lie outside the report."""

    terminal: str
    start: datetime | None
    end: datetime | None
    calibrations: list[Calibration]
    checks: list[SystemCheck]

    @property
    def failed(self) -> list[SystemCheck]:
        return [check for check in self.checks if not check.passed]

    @property
    def furthest_db(self) -> float | None:
        """The largest departure of a check from its reference."""
        pairs = ((check.level_db, check.reference_db) for check in self.checks)
        return max((abs(a - b) for a, b in pairs if a is not None and b is not None), default=None)


@dataclass(frozen=True)
class Chapter:
    """One site. `steps` are its dates, and `rows` are those or its months; both may be left out."""

    site: Site
    total: Indicators
    unexcluded: Indicators | None
    """The total as it would be with no exclusions, if there are any."""
    steps: list[Indicators]
    rows: list[Indicators]
    rules: list[RuleResult]
    changes: Changes | None
    """None if a terminal's record mixes `places`, then or in the period before."""
    all_days_db: float | None
    """The change of Lden with the exceptional days, if that is far from the change without them."""
    places: list[str]
    exclusions: list[Exclusion]
    excluded_s: float
    stays: list[Stay]
    events: Counter[str] | None
    """By period. None if there are too many to count."""
    labels: LabelShares | None
    """None if no event has a label."""

    @property
    def figures(self) -> list[tuple[str, Figure]]:
        return [(name, getattr(self.total, name)) for name in words.figures(self.site.periods)]

    @property
    def lden_db(self) -> float | None:
        return self.total.Lden.value if self.total.Lden else None

    @property
    def coverage(self) -> float:
        return self.total.Lden.coverage if self.total.Lden and self.lden_db else self.total.coverage

    @property
    def is_measured(self) -> bool:
        """The first morning alone is not enough: it ends the night of the date before."""
        return (
            any(figure.measured_s for _, figure in self.figures)
            or any(result.highest for result in self.rules)
            or self.total.measured_s > 3600 * self.site.periods.day_h
        )

    @property
    def tally(self) -> Counter[str | None]:
        """Of all its rules together."""
        return sum((result.tally for result in self.rules), Counter())

    def lists_daily(self, result: RuleResult) -> bool:
        """Whether the table of dates already shows a rule's verdicts."""
        rule = result.rule
        if rule.figure not in PERIOD_FIGURES or self.rows is not self.steps or not self.steps:
            return False
        limits = {step.label: getattr(step, rule.figure).limit for step in self.steps}
        return all(limits.get(str(own.date)) == rule.limit_db for own in result.windows)


@dataclass(frozen=True)
class Report:
    """`period` is the part of `asked` that is over, and None until some is."""

    asked: Period
    period: Period | None
    sites: Sequence[Site]
    chapters: list[Chapter]
    made: datetime
    issuer: str
    anonymous: bool

    @property
    def provisional(self) -> bool:
        return self.period != self.asked

    @property
    def title(self) -> str:
        where = self.sites[0].name if len(self.sites) == 1 else f"{len(self.sites):,} sites"
        return f"{where}, {self.asked}"

    @property
    def file_name(self) -> str:
        asked, site = self.asked, self.sites[0].id.lower() if len(self.sites) == 1 else ""
        when = f"{asked.first:%Y-%m}" if asked.months == 1 else f"{asked.first}-to-{asked.last}"
        return "-".join(["noise-report", *re.findall("[a-z0-9]+", site), when]) + ".html"


def gather(
    database: Database,
    sites: Sequence[Site],
    asked: Period,
    now_s: float,
    issuer: str = "",
    *,
    anonymous: bool = False,
) -> Report:
    """An `anonymous` report holds neither the author nor the text of any exclusion, and no labels."""
    last = min([asked.last, *(last_over(site, now_s) for site in sites)])
    period = Period(asked.first, last) if last >= asked.first else None
    detailed, ordered = len(sites) <= DETAILED_SITES, sorted(sites, key=lambda site: site.name.casefold())
    chapters = [
        _chapter(database, site, period, asked.moved(-1), now_s, detailed) for site in ordered if period
    ]
    if anonymous:
        chapters = [
            replace(own, exclusions=list(map(_unsigned, own.exclusions)), labels=None) for own in chapters
        ]
    return Report(asked, period, ordered, chapters, utc(now_s), issuer, anonymous)


def in_service(database: Database, sites: Sequence[Site], period: Period) -> list[Site]:
    """Those that had a terminal in the period, and had reported by its end. A silent site stays in."""

    def serves(site: Site) -> bool:
        from_ms, to_ms = _span_ms(site, period)
        if not any(own.from_ms < to_ms and own.until_ms > from_ms for own in site.deployments):
            return False
        data_ms = data_span_ms(database, site)
        return data_ms is not None and data_ms[0] < to_ms

    return list(filter(serves, sites))


def windows_of(site: Site, period: Period) -> Iterator[Window]:
    """Of the site's rules, on those dates."""
    found = windows(site, midnight_ms(site, period.first), midnight_ms(site, period.last + 2 * DAY))
    return (window for window in found if period.first <= window.day <= period.last)


def _span_ms(site: Site, period: Period) -> tuple[int, int]:
    """From the first midnight to the end of the last night."""
    return midnight_ms(site, period.first), period_edges_ms(site, period.last)[3]


def _chapter(
    database: Database, site: Site, period: Period, before: Period, now_s: float, detailed: bool
) -> Chapter:
    span_ms, whole = _span_ms(site, period), [_span(site, period)]
    (total,) = indicators(database, site, "total", whole, ("histogram", "bands"), now_s=now_s)
    daily = indicators(database, site, "day", list(spans(site, "day", *whole[0][1:3])), now_s=now_s)
    steps = rows = daily if detailed else []
    if detailed and period.days > LISTED_DAYS:
        rows = [indicators(database, site, "total", [own], now_s=now_s)[0] for own in _months(site, period)]
    standing = exclusions.standing(database, site, span_ms)
    unexcluded = (
        indicators(database, site, "total", whole, now_s=now_s, exclude=False) if standing else [None]
    )
    with database.read() as connection:
        excluded = notes.excluded(connection, site, span_ms)
    places = _places(database, site, span_ms)
    mixes = len(_places(database, site, (midnight_ms(site, before.first), span_ms[1]))) > 1
    changes = None if mixes else long_term.changes(database, site, before, period)
    totals = (long_term.survey(database, site, dates).totals for dates in (before, period))
    return Chapter(
        site=site,
        total=total,
        unexcluded=unexcluded[0],
        steps=steps,
        rows=rows,
        rules=_rules(database, site, period, daily, now_s),
        changes=changes,
        all_days_db=all_days_db(changes.Lden, *totals) if changes else None,
        places=places,
        labels=labels.if_labelled(database, site, period.first, period.last),
        exclusions=[exclusions.effect(database, site, note) for note in standing],
        excluded_s=length_s(excluded),
        stays=list(_stays(database, site, span_ms)),
        events=_events(database, site, (period_edges_ms(site, period.first)[0], span_ms[1]), excluded),
    )


def _span(site: Site, period: Period, label: str = "") -> Span:
    return Span(label, midnight_ms(site, period.first), midnight_ms(site, period.last + DAY), *period)


def _months(site: Site, period: Period) -> Iterator[Span]:
    day = period.first
    while day <= period.last:
        own = Period(day, min(Period.month(day).last, period.last))
        yield _span(site, own, str(own))
        day = own.last + DAY


def _rules(
    database: Database, site: Site, period: Period, daily: list[Indicators], now_s: float
) -> list[RuleResult]:
    """A window that its date's figures have judged is not read again."""
    found, days = list(windows_of(site, period)), {date_of_step(step): step for step in daily}
    known = [_as_judged(window, days.get(window.day)) for window in found]
    others = (window for window, own in zip(found, known, strict=True) if own is None)
    judged = iter(judge(database, site, others, now_s))
    by_rule: dict[Rule, list[WindowVerdict]] = {rule: [] for rule in site.rules}
    for window, own in zip(found, known, strict=True):
        by_rule[window.rule].append(own or next(judged))
    return [RuleResult(rule, verdicts) for rule, verdicts in by_rule.items() if verdicts]


def _as_judged(window: Window, day: Indicators | None) -> WindowVerdict | None:
    rule = window.rule
    figure: Figure | None = getattr(day, rule.figure) if day and rule.figure in PERIOD_FIGURES else None
    if not (figure and figure.verdict and figure.measured and figure.limit == rule.limit_db):
        return None
    return WindowVerdict(
        rule=rule.name,
        figure=rule.figure,
        start=utc(window.from_ms / 1000),
        end=utc(window.to_ms / 1000),
        running=False,
        coverage=figure.coverage,
        value=figure.value,
        measured=figure.measured,
        limit=rule.limit_db,
        verdict=figure.verdict,
        verdict_reason=figure.verdict_reason,
        budget_used=None,
        allowed_db=None,
        date=window.day,
        measured_s=figure.measured_s,
        left_out_s={},
    )


def _places(database: Database, site: Site, span_ms: tuple[int, int]) -> list[str]:
    """The sites at which the record has reports: several only if it is a terminal's."""
    with database.read() as connection:
        stays = [
            own
            for own in site.deployments
            if extracts.any_between(
                connection, own.terminal, max(own.from_ms, span_ms[0]), min(own.until_ms, span_ms[1])
            )
        ]
    return list(dict.fromkeys(own.site for own in stays))


def _stays(database: Database, site: Site, span_ms: tuple[int, int]) -> Iterator[Stay]:
    with database.read() as connection:
        for terminal, from_ms, until_ms in site.stretches:
            own = Stretch(terminal, max(from_ms, span_ms[0]), min(until_ms, span_ms[1]))
            if own.from_ms < own.until_ms:
                start, end = (None if ms in span_ms else utc(ms / 1000) for ms in own[1:])
                found = [
                    Calibration(name, utc(ms / 1000)) for ms, name in equipment.in_force(connection, own)
                ]
                yield Stay(terminal, start, end, found, equipment.checks(connection, own))


def _events(
    database: Database, site: Site, span_ms: tuple[int, int], excluded: Sequence[tuple[int, int]]
) -> Counter[str] | None:
    """Without those that begin in excluded time."""
    if queries.count(database, "events", site, span_ms, _MOST_EVENTS + 1) > _MOST_EVENTS:
        return None
    counts, edges_ms = Counter[str](), [0] * 4
    for start_ms, *_ in queries.event_rows(database, site, span_ms, _MOST_EVENTS):
        if start_ms >= edges_ms[3]:
            edges_ms = period_edges_ms(site, date_of(site, start_ms))
        if not within(excluded, start_ms, start_ms + 1):
            counts[PERIODS[sum(start_ms >= edge_ms for edge_ms in edges_ms[1:3])]] += 1
    return counts


def _unsigned(exclusion: Exclusion) -> Exclusion:
    return msgspec.structs.replace(
        exclusion, note=msgspec.structs.replace(exclusion.note, author="", text="")
    )


def date_of_step(step: Indicators) -> date:
    """Of one of a chapter's `steps`."""
    return date.fromisoformat(step.label)
