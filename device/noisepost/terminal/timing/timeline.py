"""From the system clock, which may be unset or be set at any moment, to the dates in reports.

Up to the recorder, frames carry *steady* time: POSIX time without the steps made since the start.
"""

import logging
import math
from typing import Protocol

from noisepost.flags import Flag
from noisepost.sources.base import Source
from noisepost.terminal.config import ClockConfig
from noisepost.terminal.delivery.bookkeeping import Dating
from noisepost.terminal.hardware import Hardware
from noisepost.terminal.timing.clock import Clock
from noisepost.terminal.timing.trust import CLOCK_CURE, EARLIEST_S, STEP_S, ClockReading, ClockTrust
from noisepost.times import format_duration

__all__ = ["CLOCK_CURE", "EARLIEST_S", "ClockTimeline", "OwnTimeline", "Timeline", "timeline_for"]

log = logging.getLogger(__name__)

WRONG_DATE_S = 86400.0
MAX_DOUBT_S = 3600.0
"""Dates are in doubt for as long as they jumped, up to this; but not if the kernel put them forward."""


class Timeline(Protocol):
    """A frame's date is its steady time plus `shift_s`, and deserves `flags`."""

    shift_s: float
    synced: bool | None

    @property
    def flags(self) -> Flag: ...

    @property
    def clock(self) -> ClockReading | None: ...

    @property
    def dating(self) -> Dating | None: ...

    def follow(self) -> bool:
        """Read the clock. True if the dates have jumped."""

    def steady_s(self, monotonic_s: float) -> float: ...

    def problems(self) -> list[str]: ...


class OwnTimeline:
    """For a source that keeps its own time: the system clock has no say."""

    shift_s = 0.0
    synced: bool | None = None
    flags = Flag(0)
    clock = dating = None

    def follow(self) -> bool:
        return False

    def steady_s(self, monotonic_s: float) -> float:
        return -math.inf

    def problems(self) -> list[str]:
        return []


class ClockTimeline:
    """Follows the system clock, except back into the past while nothing vouches for it.

    `reached_s` is where the stored reports end. Without a `trust`, nothing is known of earlier runs.
    """

    def __init__(
        self,
        clock: Clock,
        *,
        trusted: bool = False,
        reached_s: float = -math.inf,
        trust: ClockTrust | None = None,
    ) -> None:
        self._trust = trust or ClockTrust(ClockConfig(trusted=trusted), Hardware(clock))
        self.clock = self._trust.read()
        self._steps_s = 0.0
        self._doubt_until_s = -math.inf
        self.synced: bool | None = False
        self.shift_s = max(0.0, reached_s - self.clock.time_s)
        if self.shift_s > STEP_S:
            log.warning("the clock is %s before the end of the last report", format_duration(self.shift_s))
        self.follow()

    @property
    def flags(self) -> Flag:
        doubt = Flag.CLOCK_STEP if self.clock.monotonic_s <= self._doubt_until_s else Flag(0)
        return doubt if self.synced else doubt | Flag.CLOCK_UNSYNCED

    @property
    def dating(self) -> Dating:
        error_s = None if self.clock.error_s is None else math.ceil(self.clock.error_s)
        return Dating(self._trust.boot, self.steady_s(0.0) + self.shift_s, bool(self.synced), error_s)

    def follow(self) -> bool:
        before, now = self.clock, self._trust.read()
        self.clock, self.synced, step_s = now, now.source is not None, now.offset_s - before.offset_s
        if stepped := abs(step_s) > STEP_S:
            self._steps_s += step_s
            way = "forward" if step_s > 0 else "back"
            log.warning("the clock was set %s by %s", way, format_duration(abs(step_s)))

        move_s = self._steps_s - self.shift_s
        date_corrected = now.time_s >= EARLIEST_S and step_s < -WRONG_DATE_S
        if not move_s or not (move_s > 0 or self.synced or date_corrected):
            return stepped
        self.shift_s = self._steps_s
        checked = now.source in ("network", "battery")
        doubt_s = STEP_S if checked and move_s > 0 else min(abs(move_s), MAX_DOUBT_S)
        self._doubt_until_s = now.monotonic_s + doubt_s
        return True

    def steady_s(self, monotonic_s: float) -> float:
        return monotonic_s + self.clock.offset_s - self._steps_s

    def problems(self) -> list[str]:
        if self.synced:
            return []
        ahead_s, doubt = self.shift_s - self._steps_s, self._trust.doubt()
        ahead = f" and run {format_duration(ahead_s)} ahead of it" if ahead_s > STEP_S else ""
        why = f": {doubt}" if doubt else ""
        return [f"the clock is not synchronised, so reports are flagged{ahead}{why}; {CLOCK_CURE}"]


def timeline_for(
    source: Source, clock: Clock, trusted: bool, reached_s: float = -math.inf, trust: ClockTrust | None = None
) -> Timeline:
    if source.start_s is not None:
        return OwnTimeline()
    return ClockTimeline(clock, trusted=trusted, reached_s=reached_s, trust=trust)
