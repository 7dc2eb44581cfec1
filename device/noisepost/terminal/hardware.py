"""Everything outside the process that a terminal touches, besides its source, its disk and its broker."""

from dataclasses import dataclass, field
from pathlib import Path

from noisepost.terminal.gpio import Panel
from noisepost.terminal.systemd import Notifier
from noisepost.terminal.timing.clock import Clock, SystemClock, read_boot_id


@dataclass(frozen=True)
class Hardware:
    """By default the real clock and /sys, with no pins and no systemd."""

    clock: Clock = field(default_factory=SystemClock)
    panel: Panel = field(default_factory=Panel)
    notifier: Notifier = field(default_factory=Notifier)
    sys: Path = Path("/sys")
    boot: str = field(default_factory=read_boot_id)
    """Names the boot from which the monotonic clock counts."""
    runtime_dir: Path | None = None
    """The directory in /run that systemd gives the service."""
