"""How a terminal is doing, in a word and a few reasons."""

from dataclasses import dataclass
from typing import Literal

from noisepost_server.dashboard import words
from noisepost_server.model.alert import OF_NOISE, Kind
from noisepost_server.model.terminal import Terminal

_FAULTS = ("band_limited", "clock_unsynced", "implausible", "microphone", "no_signal", "overload", "stuck")
_DOWN: dict[Kind, str] = {
    "duplicate_name": "Duplicate name",
    "refused": "Refused",
    "silence": "Silent",
    "no_data": "No data",
}


@dataclass(frozen=True)
class Condition:
    """`tone` chooses a colour and a sign, and `word` says the same. Nothing is awaited of an `idle` one."""

    word: str
    tone: Literal["well", "doubt", "down", "idle"]
    reasons: list[str]

    @property
    def needs_attention(self) -> bool:
        return self.tone in ("doubt", "down")


def condition_of(terminal: Terminal, has_broker: bool = True) -> Condition:
    """Of the equipment. A noisy site is no fault."""
    if word := _idle(terminal, has_broker):
        return Condition(word, "idle", [])
    latest, kinds = terminal.latest, {alert.kind for alert in terminal.alerts}
    problems = terminal.health.problems if terminal.health else []
    unlisted = (*OF_NOISE, "fault") if problems else OF_NOISE  # A `fault` repeats one of the problems.
    reasons = [alert.message for alert in terminal.alerts if alert.kind not in unlisted]
    reasons += map(words.sentence, problems)
    if latest and (faults := [words.flag(f) for f in (*_FAULTS, "uncalibrated") if f in latest.flags]):
        reasons.append(f"Latest report: {', '.join(faults)}.")
    if terminal.missing:
        reasons.append(f"Reports that have not arrived: {terminal.missing:,}.")
    if terminal.online is False and "duplicate_name" not in kinds:
        return Condition("Offline", "down", reasons)
    if word := next((word for kind, word in _DOWN.items() if kind in kinds), None):
        return Condition(word, "down", reasons)
    if latest and (latest.LAeq.value is None or not latest.measured_s):
        return Condition("No data", "down", reasons or ["The latest report holds no level."])
    if reasons:
        return Condition("Check", "doubt", reasons)
    if latest is None:
        return Condition("No report yet", "doubt", [])
    return Condition("Online" if terminal.online else "Reporting", "well", [])


def _idle(terminal: Terminal, has_broker: bool) -> str | None:
    """Why no reports are awaited."""
    if terminal.retired:
        return "Retired"
    if not has_broker:
        return "From logs"
    if not terminal.deployed and terminal.site.id is not None:
        return "No terminal"
    if not terminal.deployed:
        return "At no site"
    was_heard = terminal.latest or terminal.last_received or terminal.online is not None or terminal.refused
    return "From logs" if terminal.reports and not was_heard else None
