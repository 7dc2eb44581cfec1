"""Limits as users write them: `limits = { ... }` and `[[site.rule]]`."""

import re
from datetime import date
from itertools import groupby
from typing import Annotated

import msgspec
from msgspec import Meta, field

from noisepost.errors import InputError
from noisepost.settings import Section
from noisepost.times import format_duration, parse_duration
from noisepost_server.model.rule import DAY_MIN, EVERY_DAY, PERIOD_FIGURES, Rule

Limit = Annotated[float, Meta(ge=0, le=194)]
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DAY_WORDS = {"weekdays": "mon-fri", "weekend": "sat-sun", "weekends": "sat-sun", "daily": "mon-sun"}
_FIGURES = {name.lower(): name for name in ("LAeq", "LAFmax", *PERIOD_FIGURES)}
_DASH = r"\s*[-\u2013]\s*"
_CLOCK = r"([01]?[0-9]|2[0-4])(?:[:.]([0-5][0-9]))?"
_SHORTEST_EACH_S = 60


class Limits(Section, frozen=True, kw_only=True):
    """In dB. Each is short for an undated rule of that name."""

    Lday: Limit | None = None
    Levening: Limit | None = None
    Lnight: Limit | None = None
    Lden: Limit | None = None

    def given(self) -> dict[str, float]:
        """By the name of the figure."""
        return {name: db for name, db in msgspec.structs.asdict(self).items() if db is not None}

    def rules(self) -> list[Rule]:
        """The rules that they stand for."""
        return [Rule(name=name, figure=name, limit_db=db) for name, db in self.given().items()]


class RuleConfig(Section, frozen=True, kw_only=True, omit_defaults=True):
    """One `[[site.rule]]`."""

    name: Annotated[str, Meta(max_length=100)] | None = None
    figure: str
    limit: Limit
    hours: str | None = None
    days: str | None = None
    each: str | None = None
    warn_db: Annotated[float, Meta(ge=0, le=40)] | None = None
    first: date | None = field(default=None, name="from")
    last: date | None = field(default=None, name="until")
    notify: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self.resolved()

    def resolved(self) -> Rule:
        """With its text read. A rule without a name is called after its figure and hours."""
        figure, minutes = _figure(self.figure), _minutes(self.hours)
        each_s = None if self.each is None else parse_duration(self.each)
        if figure in PERIOD_FIGURES and (self.hours is not None or each_s is not None):
            raise InputError(
                f"{figure} has the hours of the site's `periods`; leave out `hours` and `each`, or judge LAeq"
            )
        window_s = 60 * (minutes[1] - minutes[0])
        if each_s is not None and (not _SHORTEST_EACH_S <= each_s <= window_s or each_s % 1):
            raise InputError(
                f"`each` must be whole seconds, from 1m to the window's {format_duration(window_s)}; "
                'write it as "15m"'
            )
        if self.first and self.last and self.first > self.last:
            raise InputError("the rule's `from` is after its `until`; swap them")
        name = (self.name or "").strip() or " ".join(filter(None, (figure, self.hours, self.days)))
        if not name.isprintable():
            raise InputError("a rule's `name` must be printable text on one line")
        return Rule(
            name=name,
            figure=figure,
            limit_db=self.limit,
            minutes=minutes,
            weekdays=_weekdays(self.days),
            each_s=each_s,
            warn_db=self.warn_db,
            first=self.first or date.min,
            last=self.last or date.max,
            notify=self.notify,
        )


def written(rule: Rule) -> RuleConfig:
    """The inverse of `RuleConfig.resolved`."""
    start, end = rule.minutes
    hours = "-".join(f"{at // 60:02}:{at % 60:02}" for at in (start, end - DAY_MIN * (end > DAY_MIN)))
    runs = [
        [day for _, day in run] for _, run in groupby(enumerate(sorted(rule.weekdays)), lambda n: n[1] - n[0])
    ]
    days = ",".join("-".join(dict.fromkeys(WEEKDAYS[day][:3] for day in (run[0], run[-1]))) for run in runs)
    return RuleConfig(
        name=rule.name,
        figure=rule.figure,
        limit=rule.limit_db,
        hours=None if rule.minutes == (0, DAY_MIN) else hours,
        days=None if rule.weekdays == EVERY_DAY else days,
        each=None if rule.each_s is None else format_duration(rule.each_s),
        warn_db=rule.warn_db,
        first=None if rule.first == date.min else rule.first,
        last=None if rule.last == date.max else rule.last,
        notify=rule.notify,
    )


def _figure(text: str) -> str:
    spelt = text.strip().lower()
    if spelt in _FIGURES:
        return _FIGURES[spelt]
    if (match := re.fullmatch(r"l(?:af?)?([0-9]{1,2}(?:\.[0-9])?)", spelt)) and float(match[1]):
        return f"L{float(match[1]):g}"
    raise InputError(
        f"{text!r} is no figure that a rule can judge; give LAeq, LAFmax, a percentile such as L90, "
        "Lday, Levening, Lnight or Lden"
    )


def _minutes(hours: str | None) -> tuple[int, int]:
    if hours is None:
        return 0, DAY_MIN
    if match := re.fullmatch(_CLOCK + _DASH + _CLOCK, hours.strip()):
        start, end = (60 * int(match[n]) + int(match[n + 1] or 0) for n in (1, 3))
        if start < DAY_MIN and end <= DAY_MIN:
            return start, end if end > start else end + DAY_MIN
    raise InputError(f'{hours!r} is not a window of the day; write `hours` as "08:00-18:00" or "22:00-06:00"')


def _weekdays(days: str | None) -> frozenset[int]:
    if days is None:
        return EVERY_DAY
    chosen = set[int]()
    for part in re.split(r"\s*[,;]\s*|\s+", re.sub(_DASH, "-", days.strip().lower())):
        first, dash, last = _DAY_WORDS.get(part, part).partition("-")
        ends = [
            [n for n, name in enumerate(WEEKDAYS) if len(word) >= 2 and name.startswith(word)]
            for word in (first, last if dash else first)
        ]
        if not all(ends):
            raise InputError(f'{days!r} does not name weekdays; write `days` as "mon-fri" or "sat,sun"')
        (start,), (end,) = ends
        chosen.update((start + n) % 7 for n in range((end - start) % 7 + 1))
    return frozenset(chosen)
