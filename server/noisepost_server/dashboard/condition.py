"""How a terminal is doing, in a word and a few reasons."""

from dataclasses import dataclass
from typing import Literal

from noisepost_server.dashboard import words
from noisepost_server.model.terminal import Terminal

_FAULTS = ("band_limited", "clock_unsynced", "implausible", "no_signal", "overload", "stuck", "uncalibrated")


@dataclass(frozen=True)
class Condition:
    """`tone` chooses a colour and a sign; `word` says the same."""

    word: str
    tone: Literal["well", "doubt", "down"]
    reasons: list[str]


def condition_of(terminal: Terminal) -> Condition:
    """Of the equipment. A noisy site is no fault."""
    reasons = [alert.message for alert in terminal.alerts if alert.kind != "exceedance"]
    reasons += map(words.sentence, terminal.health.problems) if terminal.health else []
    if terminal.latest and (faults := [words.flag(f) for f in _FAULTS if f in terminal.latest.flags]):
        reasons.append(f"Latest report: {', '.join(faults)}.")
    if terminal.missing:
        reasons.append(f"Reports that have not arrived: {terminal.missing:,}.")
    if terminal.online is False:
        return Condition("Offline", "down", reasons)
    if any(alert.kind == "silence" for alert in terminal.alerts):
        return Condition("Silent", "down", reasons)
    if reasons:
        return Condition("Check", "doubt", reasons)
    if terminal.online:
        return Condition("Online", "well", reasons)
    return Condition("Reporting", "well", []) if terminal.latest else Condition("No report yet", "doubt", [])


def exceeds(terminal: Terminal) -> bool:
    """Whether the last finished period of any figure was above its limit."""
    return any(judged.figure.verdict == "exceeds" for judged in terminal.verdicts.values())
