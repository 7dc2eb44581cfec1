"""The battery clock, as the kernel shows it."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

COMPENSATED_PPM = 5.0
_COMPENSATED = (b"ds3231", b"ds3232", b"rv3032")
"""Chips that correct for temperature, and keep within 3.5 ppm from -40 to 85 C when new."""


@dataclass(frozen=True)
class BatteryReading:
    time_s: int
    """POSIX time, rounded down; 0 if the chip says that it has stopped."""
    drift_ppm: float | None
    """None for a plain crystal."""


def read_battery(sys: Path) -> BatteryReading | None:
    """None if there is no such clock. `sys` stands in for /sys."""
    folder = sys / "class/rtc/rtc0"
    time_s, chip = 0, b""
    try:
        time_s = int((folder / "since_epoch").read_bytes())
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return None
    except (OSError, ValueError):
        pass
    with suppress(OSError):
        chip = (folder / "device/name").read_bytes().strip()
    return BatteryReading(time_s, COMPENSATED_PPM if chip in _COMPENSATED else None)
