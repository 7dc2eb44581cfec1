"""Whether the system clock can be believed, and the bound on its error.

The kernel calls a clock unsynchronised nine hours after the last answer of a time server, however good it
still is. So the last answer is remembered, and the bound grows from there at the rate of the worst drift.
"""

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

from msgspec import Meta, Struct
from msgspec.structs import replace

from noisepost.reports.messages import ClockSource
from noisepost.reports.model import Seconds
from noisepost.terminal.config import ClockConfig
from noisepost.terminal.hardware import Hardware
from noisepost.terminal.state import StateFile
from noisepost.terminal.timing.battery import BatteryReading, read_battery
from noisepost.times import format_duration

EARLIEST_S = datetime(2025, 1, 1, tzinfo=UTC).timestamp()
"""A clock before this has not been set."""
STEP_S = 0.5
"""Smaller changes of the clock are followed gradually, as drift. So no bound is tighter than this."""
KERNEL_TIMEOUT_S = 32000.0
BATTERY_EVERY_S = 60.0
BATTERY_READ_S = 1.0
"""A battery clock is set and read in whole seconds."""
SAVE_EVERY_S = 3600.0
CLOCK_CURE = (
    "turn on network time (`timedatectl set-ntp true`), "
    "or set `trusted = true` in [clock] if something else keeps it right"
)


class _Sync(Struct, frozen=True, kw_only=True):
    """A moment at which a time service vouched for the clock."""

    boot: str
    monotonic_s: Seconds
    offset_s: Annotated[float, Meta(ge=-1e11, le=1e11)]
    error_s: Seconds


class _Record(Struct, frozen=True, kw_only=True):
    """`clock.json`."""

    version: int = 1
    sync: _Sync | None = None
    battery: _Sync | None = None
    """When the battery clock was last seen to agree with a synchronised clock."""


@dataclass(frozen=True)
class ClockReading:
    """The system clock at one moment."""

    monotonic_s: float
    offset_s: float
    source: ClockSource | None = None
    """What vouches for it; None if nothing does."""
    error_s: float | None = None
    """The bound on its error, if there is one, even where it is too wide to vouch for the clock."""

    @property
    def time_s(self) -> float:
        return self.monotonic_s + self.offset_s


class ClockTrust:
    """Reads the clock. Only the `owner` of a state directory writes down what it has learnt."""

    def __init__(
        self, config: ClockConfig, hardware: Hardware, state_dir: Path | None = None, *, owner: bool = False
    ) -> None:
        self._config, self._hardware, self.boot = config, hardware, hardware.boot
        file = StateFile(state_dir / "clock.json", _Record, owner=owner) if state_dir else None
        self._file, self._saved = file if owner else None, (file.load() if file else None) or _Record()
        self._sync, self._battery_sync = self._saved.sync, self._saved.battery
        self._save_at_s = self._battery_at_s = -math.inf
        self._battery: BatteryReading | None = None
        self._battery_offset_s: float | None = None
        self.latest = ClockReading(0.0, math.nan)

    def read(self) -> ClockReading:
        clock = self._hardware.clock
        # The kernel is asked on both sides, so that its word is never taken for the far side of a step.
        before, now = clock.synced(), ClockReading(clock.monotonic_s(), clock.offset_s())
        kernel = before and clock.synced()
        is_set = now.time_s >= EARLIEST_S
        self._follow_sync(now, synced=bool(kernel) and is_set)
        self._follow_battery(now, synced=bool(kernel) and is_set)
        self._save(now.monotonic_s)

        bounds = self._bounds_s(now) if is_set else {}
        source = min(bounds, key=bounds.__getitem__, default=None)
        error_s = bounds[source] if source else None
        if is_set and kernel:
            source = "network"
        elif error_s is None or error_s > self._config.max_error_s:
            trusted = (self._config.trusted or kernel is None) and not self._battery_lost
            source = "trusted" if is_set and trusted else None
            error_s = None if source else error_s
        self.latest = ClockReading(now.monotonic_s, now.offset_s, source, error_s)
        return self.latest

    def doubt(self) -> str | None:
        """Why a clock that might have been believed is not."""
        now = self.latest
        if self._battery_lost:
            return "the battery clock has lost the time, so check its battery"
        if self._battery_sync and self._battery_offset_s is not None:
            apart_s = abs(now.offset_s - self._battery_offset_s)
            if apart_s > self._config.max_error_s:
                return f"it is {format_duration(round(apart_s))} from the battery clock (`hwclock --hctosys`)"
        if now.error_s is not None:
            return f"it may have drifted by more than {self._config.max_error} since it was last set"
        return None

    def _follow_sync(self, now: ClockReading, *, synced: bool) -> None:
        """Keep the moment that gives the tightest bound. A step or a reboot ends what it says."""
        sync = self._sync
        if sync and not (
            sync.boot == self._hardware.boot
            and sync.monotonic_s <= now.monotonic_s
            and abs(now.offset_s - sync.offset_s) <= STEP_S
        ):
            sync = None
        if synced:
            kernel_s = getattr(self._hardware.clock, "max_error_s", lambda: None)()
            error_s = STEP_S + (self._config.drift_s(KERNEL_TIMEOUT_S) if kernel_s is None else kernel_s)
            if sync is None or error_s <= self._held_s(sync, now):
                sync = self._moment(now, error_s)
        self._sync = sync

    def _follow_battery(self, now: ClockReading, *, synced: bool) -> None:
        """While it is synchronised, the kernel sets the battery clock every 11 minutes."""
        stepped = abs(now.offset_s - self.latest.offset_s) > STEP_S
        if now.monotonic_s < self._battery_at_s and not stepped:
            return
        self._battery_at_s = now.monotonic_s + BATTERY_EVERY_S
        before_s, self._battery = self._battery_offset_s, read_battery(self._hardware.sys)
        if not self._battery or not (synced or self._battery_ran(self._battery)):
            self._battery_offset_s = None
            if stepped and self._config.trusted:
                self._battery_sync = None  # Something else does keep the clock.
            return
        self._battery_offset_s = self._battery.time_s + 0.5 - now.monotonic_s
        if synced and self._sync:
            apart_s = abs(now.offset_s - self._battery_offset_s)
            error_s = self._held_s(self._sync, now) + apart_s + BATTERY_READ_S
            self._battery_sync = self._moment(now, error_s) if error_s < self._config.max_error_s else None
        elif before_s is not None and abs(self._battery_offset_s - before_s) > 3 * BATTERY_READ_S:
            self._battery_sync = None  # It was set by hand.

    @property
    def _battery_lost(self) -> bool:
        return bool(self._battery and self._battery_sync and not self._battery_ran(self._battery))

    def _battery_ran(self, battery: BatteryReading) -> bool:
        sync = self._battery_sync
        return sync is not None and battery.time_s + sync.error_s >= sync.monotonic_s + sync.offset_s

    def _bounds_s(self, now: ClockReading) -> dict[ClockSource, float]:
        bounds: dict[ClockSource, float] = {}
        if self._sync:
            bounds["holdover"] = self._held_s(self._sync, now)
        if (sync := self._battery_sync) and self._battery and self._battery_offset_s is not None:
            age_s = abs(now.time_s - sync.monotonic_s - sync.offset_s)
            drift_s = age_s * (self._battery.drift_ppm or self._config.drift_ppm) / 1e6
            apart_s = abs(now.offset_s - self._battery_offset_s) + BATTERY_READ_S
            bounds["battery"] = sync.error_s + drift_s + apart_s
        return bounds

    def _held_s(self, sync: _Sync, now: ClockReading) -> float:
        return sync.error_s + self._config.drift_s(now.monotonic_s - sync.monotonic_s)

    def _moment(self, now: ClockReading, error_s: float) -> _Sync:
        return _Sync(
            boot=self._hardware.boot, monotonic_s=now.monotonic_s, offset_s=now.offset_s, error_s=error_s
        )

    def _save(self, now_s: float) -> None:
        """An older moment only gives a wider bound, so the card is spared: but not one that is withdrawn."""
        record, saved = replace(self._saved, sync=self._sync, battery=self._battery_sync), self._saved
        news = (not record.sync, not record.battery) != (not saved.sync, not saved.battery) or (
            record.sync and saved.sync and abs(record.sync.offset_s - saved.sync.offset_s) > STEP_S
        )
        if self._file and (news or (now_s >= self._save_at_s and (record != saved or self._file.problem))):
            self._file.save(record)
            self._saved, self._save_at_s = record, now_s + SAVE_EVERY_S


def describe_clock(source: str | None, error_s: float | None) -> str:
    """What vouches for the clock, in words."""
    words = {
        None: "not synchronised",
        "network": "synchronised",
        "holdover": "running on since it was last synchronised",
        "battery": "kept by the battery clock",
        "trusted": "trusted, not synchronised: nothing checks it",
    }
    bound = f", right to within {format_duration(error_s)}" if source and error_s else ""
    return words.get(source, "synchronised") + bound
