"""From the system clock, which may be unset or be set at any moment, to the dates in reports.

Up to the recorder, frames carry *steady* time: POSIX time without the steps made since the start.
"""

import logging
import math
from datetime import UTC, datetime
from typing import Protocol

from noisepost.flags import Flag
from noisepost.sources.base import Source
from noisepost.terminal.timing.clock import Clock
from noisepost.times import format_duration

log = logging.getLogger(__name__)

EARLIEST_S = datetime(2025, 1, 1, tzinfo=UTC).timestamp()
"""A clock before this has not been set."""
STEP_S = 0.5
"""Smaller changes of the clock are followed gradually, as drift."""
WRONG_DATE_S = 86400.0
MAX_DOUBT_S = 3600.0
"""Dates are in doubt for as long as they jumped, up to this; but not if the kernel put them forward."""
CLOCK_CURE = (
    "turn on network time (`timedatectl set-ntp true`), "
    "or set `trusted = true` in [clock] if something else keeps it right"
)


class Timeline(Protocol):
    """A frame's date is its steady time plus `shift_s`, and deserves `flags`."""

    shift_s: float
    synced: bool | None

    @property
    def flags(self) -> Flag: ...

    def follow(self) -> bool:
        """Read the clock. True if the dates have jumped."""

    def steady_s(self, monotonic_s: float) -> float: ...

    def problems(self) -> list[str]: ...


class OwnTimeline:
    """For a source that keeps its own time: the system clock has no say."""

    shift_s = 0.0
    synced: bool | None = None
    flags = Flag(0)

    def follow(self) -> bool:
        return False

    def steady_s(self, monotonic_s: float) -> float:
        return -math.inf

    def problems(self) -> list[str]:
        return []


class ClockTimeline:
    """Follows the system clock, except back into the past while nothing vouches for it.

    `reached_s` is where the stored reports end. A `trusted` clock needs no time service.
    """

    def __init__(self, clock: Clock, *, trusted: bool = False, reached_s: float = -math.inf) -> None:
        self._clock, self._trusted = clock, trusted
        self._offset_s = clock.offset_s()
        self._steps_s = 0.0
        self._doubt_until_s = -math.inf
        self.synced: bool | None = False
        self.shift_s = max(0.0, reached_s - self.steady_s(clock.monotonic_s()))
        if self.shift_s > STEP_S:
            log.warning("the clock is %s before the end of the last report", format_duration(self.shift_s))
        self.follow()

    @property
    def flags(self) -> Flag:
        doubt = Flag.CLOCK_STEP if self._clock.monotonic_s() <= self._doubt_until_s else Flag(0)
        return doubt if self.synced else doubt | Flag.CLOCK_UNSYNCED

    def follow(self) -> bool:
        now_s, offset_s, kernel = self._clock.monotonic_s(), self._clock.offset_s(), self._clock.synced()
        step_s, self._offset_s = offset_s - self._offset_s, offset_s
        if stepped := abs(step_s) > STEP_S:
            self._steps_s += step_s
            way = "forward" if step_s > 0 else "back"
            log.warning("the clock was set %s by %s", way, format_duration(abs(step_s)))
        is_set = now_s + offset_s >= EARLIEST_S
        self.synced = is_set and (self._trusted or kernel is not False)

        move_s = self._steps_s - self.shift_s
        date_corrected = is_set and step_s < -WRONG_DATE_S
        if not move_s or not (move_s > 0 or self.synced or date_corrected):
            return stepped
        self.shift_s = self._steps_s
        doubt_s = STEP_S if kernel and move_s > 0 else min(abs(move_s), MAX_DOUBT_S)
        self._doubt_until_s = now_s + doubt_s
        return True

    def steady_s(self, monotonic_s: float) -> float:
        return monotonic_s + self._offset_s - self._steps_s

    def problems(self) -> list[str]:
        if self.synced:
            return []
        ahead_s = self.shift_s - self._steps_s
        ahead = f" and run {format_duration(ahead_s)} ahead of it" if ahead_s > STEP_S else ""
        return [f"the clock is not synchronised, so reports are flagged{ahead}; {CLOCK_CURE}"]


def timeline_for(source: Source, clock: Clock, trusted: bool, reached_s: float = -math.inf) -> Timeline:
    return (
        ClockTimeline(clock, trusted=trusted, reached_s=reached_s)
        if source.start_s is None
        else OwnTimeline()
    )
