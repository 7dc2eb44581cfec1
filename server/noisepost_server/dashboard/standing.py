"""How a site stands against its rules: now, and through a range."""

from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import tzinfo

from noisepost.times import format_duration
from noisepost_server.config import Site
from noisepost_server.config.rules import written
from noisepost_server.dashboard import words
from noisepost_server.dashboard.condition import Condition
from noisepost_server.dashboard.window import DAY_S, Window
from noisepost_server.model.rule import PERIOD_FIGURES
from noisepost_server.model.terminal import RuleState, Terminal
from noisepost_server.model.verdict import WindowVerdict
from noisepost_server.store.database import Database
from noisepost_server.verdicts.judge import judge
from noisepost_server.verdicts.windows import windows

JUDGED_DAYS, _MOST_WINDOWS = 8, 1000
CERTAIN, EXCEEDED, AT_RISK, CALM = range(4)
"""Ranks of urgency: a running window exceeds, the last one did, one is at risk, or none of these."""
_OUTLOOKS = ("exceeds", "at_risk", "on_course", "waiting", "unmeasured")
_VERDICTS = ("exceeds", "undecided", "complies")


@dataclass(frozen=True)
class Standing:
    """The rules with a running window, and those with a finished one; in each list the worst is first."""

    running: list[tuple[RuleState, str, WindowVerdict]]
    finished: list[tuple[RuleState, WindowVerdict]]

    @property
    def at_risk(self) -> bool:
        return any(outlook == "at_risk" for _, outlook, _ in self.running)

    @property
    def urgency(self) -> int:
        if self.running and self.running[0][1] == "exceeds":
            return CERTAIN
        if self.finished and self.finished[0][1].verdict == "exceeds":
            return EXCEEDED
        return AT_RISK if self.at_risk else CALM


def standing_of(overview: Terminal, condition: Condition) -> Standing:
    """A window is not on course while nothing is being measured, and logs have no window to watch."""
    running = []
    for rule in overview.rules:
        if rule.running and rule.state and not (condition.tone == "idle" and rule.state != "exceeds"):
            is_blind = rule.state == "on_course" and condition.tone == "down"
            is_new = rule.state == "unmeasured" and condition.tone == "well" and not rule.running.left_out_s
            outlook = "unmeasured" if is_blind else "waiting" if is_new else rule.state
            running.append((rule, outlook, rule.running))
    finished = [(rule, rule.last) for rule in overview.rules if rule.last]
    return Standing(
        sorted(running, key=lambda own: (_OUTLOOKS.index(own[1]), -(own[2].budget_used or 0))),
        sorted(finished, key=lambda own: _VERDICTS.index(own[1].verdict)),
    )


def when(verdict: WindowVerdict, zone: tzinfo, brief: bool = False) -> str:
    """A window's date and hours. A `brief` one has its hours only where the date does not say enough."""
    if brief and verdict.figure in PERIOD_FIGURES:
        return words.day(verdict.date)
    start, end = verdict.start.astimezone(zone), verdict.end.astimezone(zone)
    return f"{words.day(start.date())}, {start:%H:%M}" + ("" if brief else f"{words.NOTHING}{end:%H:%M}")


def described(site: Site, state: RuleState) -> str:
    """What a rule judges, in plain words."""
    parts = [words.meaning(state.figure) + ("" if state.figure in state.name else f" ({state.figure})")]
    if state.each_s:
        parts.append(f"in each {format_duration(state.each_s)}")
    named = [rule for rule in site.rules if rule.name == state.name and rule.limit_db == state.limit]
    if named and (days := written(named[-1]).days):
        parts.append(days.title().replace(",", ", "))
    return ", ".join(parts)


@dataclass(frozen=True)
class Verdicts:
    """Of the windows that touch a range, the worst first. With `since`, only of those from then on."""

    listed: list[WindowVerdict]
    counts: Counter[str]
    since: Window | None


def verdicts_in(
    database: Database, site: Site, shown: Window, data_s: tuple[float, float], now_s: float
) -> Verdicts:
    """No window is judged that lies wholly before the first report or after the last."""
    from_s, to_s = max(shown.from_s, data_s[0]), min(shown.to_s, data_s[1])
    first_s = max(from_s, to_s - JUDGED_DAYS * DAY_S)
    found = deque(windows(site, round(first_s * 1000), round(to_s * 1000)), _MOST_WINDOWS)
    if len(found) == _MOST_WINDOWS:
        first_s = max(first_s, found[0].from_ms / 1000)
    listed = _worst_first(judge(database, site, found, now_s))
    counts = Counter("running" if own.running and own.verdict != "exceeds" else own.verdict for own in listed)
    return Verdicts(listed, counts, Window(first_s, to_s, site.zone) if first_s > from_s else None)


def _worst_first(verdicts: Iterable[WindowVerdict]) -> list[WindowVerdict]:
    """Those that are still open come last."""
    ordered = sorted(verdicts, key=lambda own: (_VERDICTS.index(own.verdict), -own.start.timestamp()))
    return sorted(ordered, key=lambda own: own.running and own.verdict != "exceeds")
