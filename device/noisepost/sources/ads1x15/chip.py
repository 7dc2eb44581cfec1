"""An ADS1115 or ADS1015 through Adafruit's driver, with every conversion checked against the chip's state."""

import errno
import fcntl
import importlib
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from noisepost.errors import InputError
from noisepost.sources.capture import Clock, DeviceError

INPUTS = ("A0-A1", "A0-A3", "A1-A3", "A2-A3", "A0", "A1", "A2", "A3")
"""In the order of the MUX field of the config register."""
RANGES_V = (6.144, 4.096, 2.048, 1.024, 0.512, 0.256)
"""In the order of the PGA field."""
RATES_HZ = {
    "ads1115": (8, 16, 32, 64, 128, 250, 475, 860),
    "ads1015": (128, 250, 490, 920, 1600, 2400, 3300),
}
"""In the order of the DR field."""
FULL_CODE = 32768
_GAINS = (2 / 3, 1, 2, 4, 8, 16)
_CONFIG, _START, _SINGLE, _SETTINGS = 1, 0x8000, 0x0100, 0x7FE0
_WIDE_V, _BIASED_V = 1.024, 0.2
_MAX_TRANSFERS = 1000
_SLOWEST_HZ = 8


def load_driver(chip: str) -> Any:
    """The driver's class for `chip`."""
    os.environ.setdefault("BLINKA_SKIP_DEPENDENCY_CHECK", "1")  # Or Blinka offers to run pip.
    try:
        return getattr(importlib.import_module(f"adafruit_ads1x15.{chip}"), chip.upper())
    except (ImportError, RuntimeError, NotImplementedError) as error:
        raise InputError(
            f"the ads1x15 source needs Adafruit's driver ({error}); "
            'run `pip install ".[pi]"`, or ".[pi5]" on a Pi 5'
        ) from None


def looks_open(volts: float, range_v: float) -> bool:
    """Whether an open input could read `volts` on this range."""
    return 0.3 < volts < 1.0 if range_v >= _WIDE_V else volts < 0.02


class _LinuxBus:
    """/dev/i2c-N with the methods of `busio.I2C`. Blinka's own needs a board that it knows, and its GPIO."""

    def __init__(self, smbus: Any) -> None:
        self._smbus = smbus

    def writeto(self, address: int, buffer: bytes, *, start: int = 0, end: int | None = None) -> None:
        self._smbus.write_bytes(address, buffer[start:end])

    def readfrom_into(
        self, address: int, buffer: bytearray, *, start: int = 0, end: int | None = None
    ) -> None:
        count = len(buffer[start:end])
        if len(data := self._smbus.read_bytes(address, count)) != count:
            raise OSError(errno.EIO, "short read")
        buffer[start:end] = data


@contextmanager
def linux_bus(number: int) -> Iterator[_LinuxBus]:
    """The bus, locked: two programs on one chip would read each other's inputs."""
    path = Path(f"/dev/i2c-{number}")
    with ExitStack() as stack:
        try:
            fcntl.flock(stack.enter_context(path.open("rb", buffering=0)), fcntl.LOCK_EX | fcntl.LOCK_NB)
            smbus = stack.enter_context(importlib.import_module("Adafruit_PureIO.smbus").SMBus(number))
        except BlockingIOError:
            raise DeviceError(f"{path} is busy: another noisepost holds it; stop that one first") from None
        except PermissionError:
            raise DeviceError(f"no permission to use {path}; add the user to the group i2c") from None
        except OSError as error:
            raise DeviceError(
                f"cannot open {path}: {error.strerror}; enable I2C with `sudo raspi-config nonint do_i2c 0`"
            ) from None
        yield _LinuxBus(smbus)


class _PatientBus:
    """The driver polls a conversion with neither a pause nor a limit. This bus gives it both."""

    def __init__(self, bus: Any, clock: Clock, conversion_s: float) -> None:
        self.readfrom_into = bus.readfrom_into
        self.transfers = 0
        self._bus, self._clock, self._conversion_s = bus, clock, conversion_s

    def try_lock(self) -> bool:
        self.transfers += 1
        if self.transfers > _MAX_TRANSFERS:
            raise TimeoutError(errno.ETIMEDOUT, "a conversion never finished")
        return True

    def unlock(self) -> None:
        """One thread has the bus to itself."""

    def writeto(self, address: int, buffer: bytes, **span: int | None) -> None:
        self._bus.writeto(address, buffer, **span)
        if len(buffer) == 3 and buffer[0] == _CONFIG and buffer[1] << 8 & _START:
            self._clock.sleep(self._conversion_s)

    def writeto_then_readfrom(self, address: int, out: bytes, into: bytearray, **span: int | None) -> None:
        """The chip keeps its register pointer over a stop."""
        self._bus.writeto(address, out, start=span["out_start"], end=span["out_end"])
        self._bus.readfrom_into(address, into, start=span["in_start"], end=span["in_end"])


class Chip:
    """Codes are signed 16 bit on either chip. A failed transfer raises `OSError`."""

    def __init__(self, bus: Any, clock: Clock, model: str, address: int, rate_hz: int) -> None:
        self._clock, self._model, self._rate_hz = clock, model, rate_hz
        self._bus = _PatientBus(bus, clock, 1 / rate_hz)
        self._expected, self._pointed = 0, False
        driver = load_driver(model)
        try:
            self._adc = driver(self._bus, data_rate=rate_hz, address=address)
        except ValueError:
            raise OSError(errno.ENXIO, "nothing answers there") from None
        self._finish_conversion(_SLOWEST_HZ)  # Whoever had the chip before may have left it running.

    def convert(self, pin: str, range_v: float) -> int:
        """One single-shot conversion."""
        adc, mux, pga = self._adc, INPUTS.index(pin), RANGES_V.index(range_v)
        self._bus.transfers = 0
        if adc.mode != _SINGLE:
            adc.mode = _SINGLE
            self._finish_conversion(self._rate_hz)
        if adc.gain != _GAINS[pga]:
            adc.gain = _GAINS[pga]
        adc.read(mux)  # Its scale for the ADS1015 differs between releases; the register's does not.
        self._expected = mux << 12 | pga << 9 | _SINGLE | RATES_HZ[self._model].index(self._rate_hz) << 5
        code = self._code(fast=True)
        self.verify()
        return code

    def volts(self, pin: str, range_v: float) -> float:
        """The same, in volts."""
        return self.convert(pin, range_v) * range_v / FULL_CODE

    def is_open(self, pin: str, range_v: float) -> bool:
        """Whether nothing drives an input that has just read as `looks_open`.

        The chip's input impedances change with its range. They hold an open input at about 0.5 V on the
        wide ranges and at a few millivolts on the narrow ones; a driven input is the same on both.
        """
        wide = range_v >= _WIDE_V
        if (self.volts(pin, RANGES_V[-1] if wide else RANGES_V[1]) > _BIASED_V) == wide:
            return False
        return (self.volts(pin, range_v) > _BIASED_V) == wide  # Otherwise the signal itself has moved.

    def run(self, pin: str, range_v: float) -> None:
        """Convert continuously. Driver 3.0.5 sets the input only in single-shot mode, so that comes first."""
        self.convert(pin, range_v)
        self._adc.mode = 0
        self._expected &= ~_SINGLE
        self.verify()

    def latest(self) -> int:
        """The newest continuous conversion. It stands only once `verify` has passed after it."""
        self._bus.transfers = 0
        # A fast read gives whichever register was used last: after a check, the config word.
        fast, self._pointed = self._pointed, True
        return self._code(fast)

    def verify(self) -> None:
        """A chip that has reset answers as before, with 0 V. Only its config register tells."""
        word, self._pointed = bytearray(2), False
        with self._adc.i2c_device as device:
            device.write_then_readinto(bytes([_CONFIG]), word)
        if int.from_bytes(word) & _SETTINGS != self._expected:
            raise DeviceError(
                f"the {self._model.upper()} lost its settings: it has reset, or another program uses it; "
                "check its supply and ground wires"
            )

    def _code(self, fast: bool) -> int:
        word = int(self._adc.get_last_result(fast))
        if self._model == "ads1015" and word & 0xF and word != 0xFFFF:
            self.verify()
            raise DeviceError('the chip gives 16 bits, so it is no ADS1015; set chip = "ads1115"')
        return word - 2 * (word & FULL_CODE)

    def _finish_conversion(self, rate_hz: int) -> None:
        """A conversion that is under way ends with its old settings, and no new one starts until then."""
        self._clock.sleep(1.2 / rate_hz)
