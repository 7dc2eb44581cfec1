"""What the computer says about itself: disk, temperature and supply."""

import shutil
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

LOW_DISK_MB = 50.0
HOT_C = 80.0
"""A Pi slows itself down from here."""
POWER_CURE = "it corrupts SD cards, so fit a stronger supply or a shorter, thicker cable"
_NOW, _SINCE_BOOT = 1 << 0, 1 << 16


@dataclass(frozen=True)
class Vitals:
    """None is what this computer cannot tell."""

    disk_free_mb: float | None = None
    cpu_temperature_c: float | None = None
    under_voltage: bool | None = None
    under_voltage_since_boot: bool | None = None
    """The firmware's bit. The kernel clears it too, so false proves nothing: `PowerWatch` keeps the count."""

    @property
    def disk_problem(self) -> str | None:
        low = self.disk_free_mb is not None and self.disk_free_mb < LOW_DISK_MB
        cure = "free some space, or lower `max_size` in [retention]"
        return f"the disk has less than {LOW_DISK_MB:g} MB free; {cure}" if low else None

    @property
    def heat_problem(self) -> str | None:
        hot = (self.cpu_temperature_c or 0.0) >= HOT_C
        return f"the processor is above {HOT_C:g} C; shade or ventilate the enclosure" if hot else None

    @property
    def power_problem(self) -> str | None:
        return f"the supply voltage is too low; {POWER_CURE}" if self.under_voltage else None

    def problems(self) -> list[str]:
        return [problem for problem in (self.disk_problem, self.heat_problem, self.power_problem) if problem]


class SupplyAlarm:
    """A Pi's under-voltage alarm. The kernel holds it for the two seconds after a dip, and then clears it."""

    def __init__(self, sys: Path) -> None:
        self._alarms = [path for path in sys.glob("class/hwmon/*/in0_lcrit_alarm") if _is_rpi_volt(path)]
        self._firmware = list(sys.glob("devices/platform/soc*/*firmware/get_throttled"))

    def low(self) -> bool | None:
        """None if this computer cannot tell."""
        alarm = _first(self._alarms, 10)
        if alarm is None and (throttled := self.throttled()) is not None:
            return bool(throttled & _NOW)
        return None if alarm is None else bool(alarm)

    def throttled(self) -> int | None:
        return _first(self._firmware, 16)


def read_vitals(state_dir: Path, sys: Path = Path("/sys")) -> Vitals:
    """`sys` stands in for /sys."""
    millidegrees, alarm = _number(sys / "class/thermal/thermal_zone0/temp"), SupplyAlarm(sys)
    return Vitals(
        _free_mb(state_dir),
        None if millidegrees is None else round(millidegrees / 1000, 1),
        alarm.low(),
        None if (throttled := alarm.throttled()) is None else bool(throttled & _SINCE_BOOT),
    )


def _first(paths: list[Path], base: int) -> int | None:
    return next((number for path in paths if (number := _number(path, base)) is not None), None)


def _free_mb(directory: Path) -> float | None:
    for place in (directory, *directory.parents):
        with suppress(OSError):
            return round(shutil.disk_usage(place).free / 1e6, 1)
    return None


def _is_rpi_volt(alarm: Path) -> bool:
    with suppress(OSError):
        return alarm.with_name("name").read_bytes().strip() == b"rpi_volt"
    return False


def _number(path: Path, base: int = 10) -> int | None:
    try:
        return int(path.read_bytes(), base)
    except (OSError, ValueError):
        return None
