"""The report's opening, in plain words. It says nothing that the figures behind it do not show."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from noisepost.times import format_duration
from noisepost_server.dashboard import words
from noisepost_server.dashboard.report.content import Chapter, Report, RuleResult
from noisepost_server.model.long_term import Change

_NAMED = 8
"""A sentence names so many sites at most, and counts the rest."""
_MANY = 10
"""Among so many comparisons, one that shows a change by chance is likely enough to be said."""
_PERIOD_WORDS = {
    "Lday": ("daytime", "day"),
    "Levening": ("evening", "evening"),
    "Lnight": ("night", "night"),
    "Lden": ("whole-day", "day"),
}
_DECIBELS = (
    "Lden is the average of all 24 hours, with extra weight on the hours in which people rest. "
    "Twice the traffic adds 3 dB, and 10 dB more sounds about twice as loud."
)


class Paragraph(NamedTuple):
    """`tone` is a verdict, if the paragraph gives one."""

    heading: str
    text: str
    tone: str = ""


def summary(report: Report) -> list[Paragraph]:
    """Empty while no date of the report is over."""
    if not (chapters := report.chapters):
        return []
    if any(own.is_measured for own in chapters):
        found = [Paragraph("How loud it was", f"{_levels(chapters)} {_DECIBELS}")]
        found += [_limits(chapters), Paragraph(f"Change from {report.asked.moved(-1)}", _changes(chapters))]
    else:
        found = [Paragraph("How loud it was", "Nothing that counts was measured in this period.")]
    if any(own.exclusions for own in chapters):
        found.append(Paragraph("Time left out by hand", " ".join(_exclusions(chapters))))
    return [*found, Paragraph("How complete this is", " ".join(_completeness(chapters)))]


def as_text(report: Report) -> str:
    """The summary, for a mail or a terminal."""
    notices = ["This report holds simulated data."] if any(site.simulated for site in report.sites) else []
    if report.provisional and report.period:
        notices.append(f"The period is not over, so this report is provisional: it covers {report.period}.")
    paragraphs = (f"{own.heading}\n{own.text}" for own in summary(report))
    return "\n\n".join([*notices, *paragraphs]).replace("\N{NO-BREAK SPACE}", " ")


def change_in_brief(change: Change | None) -> str:
    """A size is given only for a change that is shown."""
    if change is None or not change.reliable or change.value is None or change.low is None:
        return "cannot be told"
    if change.direction is None:
        return "no change shown"
    return f"{_db(abs(change.value))} {'quieter' if change.direction == 'lower' else 'louder'}"


def _levels(chapters: Sequence[Chapter]) -> str:
    rated = sorted(
        ((own.lden_db, own.site.name) for own in chapters if own.lden_db is not None), reverse=True
    )
    name = "day-evening-night level (Lden)"
    if not rated:
        return f"Not every part of the day was measured, so there is no {name} in decibels (dB)."
    (high_db, loudest), (low_db, quietest) = rated[0], rated[-1]
    highest = f"{words.level(high_db)} decibels (dB)"
    if words.level(high_db) == words.level(low_db):
        return f"The {name} was {highest} at {_some([own for _, own in rated])}."
    return f"The {name} was highest at {loudest}, {highest}, and lowest at {quietest}, {_db(low_db)}."


def _limits(chapters: Sequence[Chapter]) -> Paragraph:
    if not (ruled := [own for own in chapters if own.rules]):
        return Paragraph("Limits", "No limits are set, so nothing is judged.")
    over = sorted((own for own in ruled if own.tally["exceeds"]), key=lambda own: -own.tally["exceeds"])
    kept = [own for own in ruled if set(own.tally) == {"complies"}]
    unsure = [own for own in ruled if not own.tally["exceeds"] and set(own.tally) != {"complies"}]
    told = []
    if over and len(ruled) > 1:
        share = "each" if len(over) == len(ruled) else f"{len(over):,}"
        told.append(f"A limit was exceeded at {share} of the {len(ruled):,} sites that have limits.")
    for own in over[:_NAMED]:
        broken = [_exceeded(result) for result in own.rules if result.tally["exceeds"]]
        told.append(f"{own.site.name} exceeded {_listed(broken)}.")
    if over[_NAMED:]:
        told.append(f"The tables give the other {len(over) - _NAMED}.")
    if kept:
        told.append(f"Every limit was kept at {_names(kept)}.")
    if unsure:
        tallies = [own.tally for own in unsure]
        doubtful, missing = (sum(tally[word] for tally in tallies) for word in ("undecided", None))
        causes = [f"{_were(doubtful)} too close to the limit or too incomplete to decide"] * bool(doubtful)
        causes += [f"{_were(missing)} not measured"] * bool(missing)
        told.append(
            f"No limit was shown to be exceeded at {_names(unsure)}, but of the "
            f"{sum(tally.total() for tally in tallies):,} times that one applied, "
            f"{' and '.join(causes)}."
        )
    if len(ruled) < len(chapters):
        told.append(f"No limits are set for {_names([own for own in chapters if not own.rules])}.")
    return Paragraph("Limits", "\n".join(told), "exceeds" if over else "undecided" if unsure else "complies")


def _exceeded(result: RuleResult) -> str:
    """Neither a gap nor an undecided window may read as a limit kept."""
    rule, tally = result.rule, result.tally
    kind, noun = _PERIOD_WORDS.get(rule.figure, ("", "period"))
    limit = f"{rule.limit_db:g}\N{NO-BREAK SPACE}dB"
    is_named = rule.name.split()[0] != rule.figure
    name = f"the limit “{rule.name}” of {limit}" if is_named else f"the {kind} limit of {limit}"
    if not (kind or is_named):
        name = f"the limit of {limit}" + (f" ({result.scope})" if result.scope else "")
    measured = _counted(tally.total() - tally[None], f"measured {noun}" if tally[None] else noun)
    undecided = f" ({tally['undecided']:,} more could not be decided)" if tally["undecided"] else ""
    return f"{name} {'on' if kind else 'in'} {tally['exceeds']:,} of {measured}{undecided}"


def _changes(chapters: Sequence[Chapter]) -> str:
    shown, level, unknown = list[tuple[Chapter, Change]](), list[tuple[Chapter, float]](), list[Chapter]()
    for own in chapters:
        change = own.changes.Lden if own.changes else None
        if change and change.direction:
            shown.append((own, change))
        elif change and change.reliable and change.detectable_db is not None:
            level.append((own, change.detectable_db))
        else:
            unknown.append(own)
    shown.sort(key=lambda pair: -abs(pair[1].value or 0))
    told = []
    for own, change in shown[:_NAMED]:
        least, most = sorted((abs(change.low or 0), abs(change.high or 0)))
        told.append(
            f"At {own.site.name}, an ordinary day was {change_in_brief(change)} "
            f"(by {least:.1f} to {_db(most)}, allowing for chance)."
        )
    if shown[_NAMED:]:
        told.append(f"The table gives {_counted(len(shown) - _NAMED, 'smaller change')}.")
    if shown:
        told.append(
            "An ordinary day is one that was not exceptionally loud. The figures do not tell the cause."
        )
    if shown and len(shown) + len(level) >= _MANY:
        told.append("About one site in twenty can show a change by chance alone.")
    if level:
        least, most = (f(db for _, db in level) for f in (min, max))
        size = _db(most) if words.level(least) == words.level(most) else f"{least:.1f} to {_db(most)}"
        told.append(
            f"No change of ordinary days is shown at {_names([own for own, _ in level])}; "
            f"a change would have had to reach {size} to stand out from the usual ups and downs."
        )
    if uneven := [f"{own.site.name} ({_signed(own.all_days_db)})" for own in chapters if own.all_days_db]:
        told.append(
            "Exceptionally loud days, in this period or the one before, are not compared. "
            f"With them counted, Lden differs from before at {_some(uneven)}."
        )
    if unknown:
        told.append(f"There are too few comparable days to tell for {_names(unknown)}.")
    return " ".join(told)


def _exclusions(chapters: Sequence[Chapter]) -> Iterator[str]:
    having = [own for own in chapters if own.exclusions]
    for own in having[:_NAMED]:
        before_db = own.unexcluded.Lden.value if own.unexcluded and own.unexcluded.Lden else None
        length = format_duration(round(own.excluded_s)).replace("m", " min")  # A layman reads metres.
        told = (
            f"At {own.site.name}, {length} was left out of the figures, "
            f"in {_counted(len(own.exclusions), 'exclusion')}"
        )
        if before_db is None:
            yield f"{told}."
        elif words.level(before_db) == words.level(own.lden_db):
            yield f"{told}; this does not change its Lden."
        else:
            instead = "" if own.lden_db is None else f" instead of {_db(own.lden_db)}"
            yield f"{told}; with that time, its Lden would be {_db(before_db)}{instead}."
    if having[_NAMED:]:
        yield f"Time was also left out at {_names(having[_NAMED:])}."
    yield "Each exclusion is listed under its site."


def _completeness(chapters: Sequence[Chapter]) -> Iterator[str]:
    measured = [own for own in chapters if own.is_measured]
    short = [own for own in measured if own.coverage < own.site.counting.min_coverage]
    if whole := [own.coverage for own in measured if own.coverage >= own.site.counting.min_coverage]:
        where = "" if len(chapters) == 1 else f" at {_counted(len(whole), 'site')}"
        where = " at every site" if 1 < len(whole) == len(chapters) else where
        least = "at least " if words.share(min(whole)) != words.share(max(whole)) else ""
        yield f"The figures rest on {least}{words.share(min(whole))} of the time{where}."
    if short:
        shares = [f"{own.site.name} ({_little(own.coverage)})" for own in short]
        yield (
            f"Only a part of the time was measured and counts at {_some(shares)}, "
            "so the levels there may not stand for the whole period."
        )
    if silent := [own for own in chapters if not own.is_measured]:
        yield f"There are no figures for {_names(silent)}."
    if failed := [own for own in chapters if any(stay.failed for stay in own.stays)]:
        yield f"The microphone failed an automatic check at {_names(failed)}."
    for own in chapters:
        if len(own.places) > 1:
            yield f"These figures mix places: the terminal stood at {_listed(own.places)}."


def _little(share: float) -> str:
    return words.share(share) if share >= 0.01 else f"under {words.share(0.01)}"


def _db(level_db: float) -> str:
    return f"{words.level(level_db)}\N{NO-BREAK SPACE}dB"


def _signed(change_db: float) -> str:
    return f"{_db(abs(change_db))} {'higher' if change_db > 0 else 'lower'}"


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _were(count: int) -> str:
    return f"{count:,} {'was' if count == 1 else 'were'}"


def _names(chapters: Sequence[Chapter]) -> str:
    return _some([own.site.name for own in chapters])


def _some(names: list[str]) -> str:
    return _listed(names if len(names) <= _NAMED + 1 else [*names[:_NAMED], f"{len(names) - _NAMED:,} more"])


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))
