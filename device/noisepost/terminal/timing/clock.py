"""The system's clocks, as the terminal is handed them."""

import ctypes
import os
import time
from pathlib import Path
from typing import Protocol

_TIME_ERROR = 5
_TIMEX_BYTES = 512  # More than `struct timex` has anywhere. All zeros asks for nothing to be changed.


class _Timex(ctypes.Structure):
    """The head of `struct timex`."""

    _fields_ = (
        ("modes", ctypes.c_uint),
        *((name, ctypes.c_long) for name in ("offset", "freq", "maxerror_us")),
    )


class Clock(Protocol):
    """What the terminal asks of time. A clock may also have `max_error_s`, as `SystemClock` does."""

    def monotonic_s(self) -> float:
        """The clock that is never set, by which sources stamp their blocks."""

    def offset_s(self) -> float:
        """POSIX time less monotonic time. It changes when the clock is set."""

    def synced(self) -> bool | None:
        """Whether a time service keeps the clock right; None where the system cannot tell."""


class SystemClock:
    """The real clocks, and the kernel's word on synchronisation."""

    def __init__(self) -> None:
        self._adjtimex = getattr(ctypes.CDLL(None), "adjtimex", None)
        self._timex = ctypes.create_string_buffer(_TIMEX_BYTES)

    def monotonic_s(self) -> float:
        return time.monotonic()

    def offset_s(self) -> float:
        """Read again if the process was interrupted between the two clocks, which would look like a step."""
        while True:
            before_s, wall_s, after_s = time.monotonic(), time.time(), time.monotonic()
            if after_s - before_s < 0.01:
                return wall_s - after_s

    def synced(self) -> bool | None:
        if self._adjtimex is None:
            return None
        ctypes.memset(self._timex, 0, _TIMEX_BYTES)
        state = int(self._adjtimex(self._timex))
        return None if state < 0 else state != _TIME_ERROR

    def max_error_s(self) -> float | None:
        """The kernel's bound: what the time service last gave, plus 500 ppm of the time since."""
        return max(int(_Timex.from_buffer(self._timex).maxerror_us), 0) / 1e6 if self.synced() else None


def read_boot_id() -> str:
    """The name of this boot. Where the kernel gives none, every process counts as a boot of its own."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return os.urandom(16).hex()
