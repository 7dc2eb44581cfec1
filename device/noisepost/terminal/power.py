"""Under-voltage, latched and counted. The kernel forgets each dip after two seconds."""

import math
from pathlib import Path

from msgspec import Struct

from noisepost.reports.model import Count, Seconds
from noisepost.terminal.hardware import Hardware
from noisepost.terminal.machine import POWER_CURE, SupplyAlarm
from noisepost.terminal.state import StateFile

LATCH_S = 86400.0
SAVE_EVERY_S = 600.0


class _Dips(Struct, frozen=True, kw_only=True):
    """`power.json`."""

    version: int = 1
    boot: str
    count: Count = 0
    last_s: Seconds = 0.0
    """On the monotonic clock."""


class PowerWatch:
    """Counts the dips of this boot. `poll` must be called at least every two seconds."""

    def __init__(self, state_dir: Path, hardware: Hardware, *, owner: bool = True) -> None:
        self._clock, self._alarm = hardware.clock, SupplyAlarm(hardware.sys)
        self._file = StateFile(state_dir / "power.json", _Dips, owner=owner)
        stored = self._file.load()
        self._dips = self._saved = (
            stored if stored and stored.boot == hardware.boot else _Dips(boot=hardware.boot)
        )
        self._low: bool | None = None if owner else self._alarm.low()
        self._save_at_s = -math.inf

    @property
    def count(self) -> int | None:
        """None on a computer that does not report its supply."""
        return self._dips.count or (None if self._low is None else int(self._low))

    @property
    def latched(self) -> bool | None:
        lately = self._dips.count and self._clock.monotonic_s() < self._dips.last_s + LATCH_S
        return True if lately else self._low

    def poll(self) -> None:
        now_s, was_low, self._low = self._clock.monotonic_s(), self._low, self._alarm.low()
        if self._low:
            self._dips = _Dips(boot=self._dips.boot, count=self._dips.count + (not was_low), last_s=now_s)
        elif now_s >= self._save_at_s:
            self.save()

    def save(self) -> None:
        """Never during a dip, which is when a write corrupts the card."""
        if self._dips != self._saved and not self._low:
            self._file.save(self._dips)
            self._saved, self._save_at_s = self._dips, self._clock.monotonic_s() + SAVE_EVERY_S

    def problems(self) -> list[str]:
        """One wording for as long as it is latched, so that a flickering supply is not news each second."""
        return [f"{dips_problem(self.count or 0)}; {POWER_CURE}"] if self.latched else []


def dips_problem(count: int) -> str:
    return f"the supply voltage is too low at times (dips since boot: {count})"
