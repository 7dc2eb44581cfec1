"""What was wrong with, or special about, a stretch of measurement."""

import enum
from collections.abc import Iterable


class Flag(enum.IntFlag):
    """Flags add up with `|`. Checkpoints store the bits, so a bit never changes its meaning."""

    OVERLOAD = 1 << 0
    GAP = 1 << 1
    BAND_LIMITED = 1 << 2
    UNCALIBRATED = 1 << 3
    IMPLAUSIBLE = 1 << 4
    NO_SIGNAL = 1 << 5
    UNDER_RANGE = 1 << 6
    STUCK = 1 << 7
    CALIBRATING = 1 << 8
    CLOCK_UNSYNCED = 1 << 9
    CLOCK_STEP = 1 << 10
    PARTIAL = 1 << 11
    NON_STATIONARY = 1 << 12
    WIND = 1 << 13
    RAIN = 1 << 14
    CHECK_FAILED = 1 << 15
    MICROPHONE = 1 << 16

    def words(self) -> list[str]:
        """The flags as a report spells them, in alphabetical order."""
        return sorted(str(flag.name).lower() for flag in self)

    @classmethod
    def from_words(cls, words: Iterable[str]) -> "Flag":
        """The inverse of `words`. Words of later releases are passed over."""
        return cls(sum({cls.__members__.get(word.upper(), 0) for word in words}))


NOT_SOUND = Flag.IMPLAUSIBLE | Flag.NO_SIGNAL | Flag.CALIBRATING
"""A frame with one of these flags its interval, and counts in none of its figures."""
