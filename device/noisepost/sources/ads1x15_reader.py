"""Paced reads of an ADS1x15, a second at a time. Each is released only after the chip is checked."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from noisepost.flags import NOT_SOUND, Flag
from noisepost.meter.frames import Floats
from noisepost.sources.ads1x15 import Ads1x15Config
from noisepost.sources.ads1x15_chip import FULL_CODE, RANGES_V, RATES_HZ, Chip
from noisepost.sources.base import Block, Gap, Levels, Samples
from noisepost.sources.capture import Clock, DeviceError, in_thread, retrying

RAIL_MARGIN_V = 0.1
"""How near to the supply an output at its rail comes."""
FLOATING_V = (0.3, 1.0)
"""Where an open input settles, pulled by the chip's own bias of 0.7 V."""
MAX_LATE_S = 0.25
MAX_MISSED = 0.05
"""The share of a waveform's samples that may be interpolated. It costs at most 0.22 dB."""
SPARES_EVERY_S = 5
"""In a waveform, where reading them costs a few samples."""


class _Reader(ABC):
    start_s = None

    def __init__(
        self, config: Ads1x15Config, bus: Callable[[], AbstractContextManager[Any]], clock: Clock
    ) -> None:
        self._config, self._bus, self._clock = config, bus, clock
        self._name = f"the {config.chip.upper()} at {config.address:#x} on I2C bus {config.bus}"
        self._rail_v = min(0.999 * config.range_v, config.vdd_v - RAIL_MARGIN_V)

    def blocks(self) -> Generator[Block, None, None]:
        return in_thread(self.capture(), f"{self._name} has stopped answering; check SDA and SCL for a short")

    def capture(self) -> Generator[Block, None, None]:
        """The same blocks, in the caller's thread."""
        return retrying(self._attempt, self._clock)

    @abstractmethod
    def _read(self, bus: Any) -> Generator[Block, None, None]: ...

    def _attempt(self) -> Generator[Block, None, None]:
        with self._bus() as bus:
            try:
                yield from self._read(bus)
            except OSError as error:
                raise DeviceError(
                    f"cannot read {self._name}: {error.strerror or error}; check its four wires, and its "
                    f"address with `i2cdetect -y {self._config.bus}`"
                ) from None

    def _wait(self, due_s: float) -> float:
        """Sleep until `due_s`, and say how late it is then."""
        if (early_s := due_s - self._clock.monotonic()) > 0:
            self._clock.sleep(early_s)
        return self._clock.monotonic() - due_s

    def _spares(self, chip: Chip) -> dict[str, float]:
        """A channel that is open, or out of its sensor's range, gives no reading."""
        config, readings = self._config, {}
        if config.supply and (volts := self._spare_v(chip, config.supply.input)) is not None:
            readings["supply_v"] = max(0.0, volts * config.supply.divider)
        volts = self._spare_v(chip, config.wind.input) if config.wind else None
        if config.wind and volts is not None and volts >= config.wind.calm_v / 2 - 0.01:
            readings["wind_m_s"] = max(0.0, (volts - config.wind.calm_v) * config.wind.m_s_per_v)
        return readings

    def _spare_v(self, chip: Chip, pin: str) -> float | None:
        range_v = RANGES_V[0] if self._config.vdd_v > RANGES_V[1] else RANGES_V[1]
        volts = chip.convert(pin, range_v) * range_v / FULL_CODE
        return None if _floating(chip, pin, range_v, volts) else volts


def _floating(chip: Chip, pin: str, range_v: float, volts: float) -> bool:
    """Whether an input that reads `volts` is open.

    On its smallest range the chip loads its input with 710 kOhm and hardly biases it, so an open input
    falls to nothing there and then comes back. A driven one saturates that range.
    """
    if not FLOATING_V[0] < volts < FLOATING_V[1] or chip.convert(pin, RANGES_V[-1]) > FULL_CODE * 0.75:
        return False
    return chip.convert(pin, range_v) * range_v / FULL_CODE > FLOATING_V[0]


class LevelReader(_Reader):
    """A DC output, by single-shot conversions. Each sets the whole chip up anew."""

    def _read(self, bus: Any) -> Generator[Block, None, None]:
        config, rate_hz = self._config, self._config.rate_hz or 32
        chip = Chip(bus, self._clock, config.chip, config.address, 250 if config.chip == "ads1115" else 490)
        began_s = self._clock.monotonic()
        for second in itertools.count():
            codes = np.empty(rate_hz, np.int16)
            for n in range(rate_hz):
                if self._wait(began_s + second + (n + 1) / rate_hz) > MAX_LATE_S:
                    raise DeviceError(
                        f"reads of {self._name} came late; lower `rate_hz`, or look for a busy CPU"
                    )
                codes[n] = chip.convert(config.input, config.range_v)
            # Boards sold as ADS1115 often carry an ADS1015, whose lowest four bits are always 0.
            step_v = config.range_v / FULL_CODE * (1 if (codes & 0xF).any() else 16)
            pin_v = codes.astype(np.float64) * (config.range_v / FULL_CODE)
            yield from self._judged(chip, pin_v, step_v, began_s + second + 1)

    def _judged(self, chip: Chip, pin_v: Floats, step_v: float, end_s: float) -> Generator[Block, None, None]:
        """One value at a rail spoils its whole second: the values on the way there are no levels either."""
        config, scale = self._config, self._config.scale()
        volts = pin_v * config.divider
        flags = scale.flags(volts, step_v * config.divider, self._rail_v * config.divider)
        fault = None
        if flags & Flag.IMPLAUSIBLE:
            fault = f"is at its upper rail ({volts.max():.2f} V); choose a higher range, or look for a short"
        elif flags & Flag.NO_SIGNAL:
            fault = f"is below any level ({volts.min():.3f} V); check the meter's power, range and wire"
        elif _floating(chip, config.input, config.range_v, float(pin_v[-1])):
            flags, fault = Flag.NO_SIGNAL, "is floating: nothing drives it; check the wire from the meter"
        yield Levels(
            levels_db=np.full(len(volts), np.nan) if flags & NOT_SOUND else scale.levels_db(volts),
            step_s=1 / len(volts),
            monotonic_s=end_s,
            flags=int(flags),
            readings=self._spares(chip),
        )
        if fault:
            yield Gap(f"input {config.input} of {self._name} {fault}")


class WaveformReader(_Reader):
    """The signal itself, read at the chip's nominal rate by the computer's clock."""

    def _read(self, bus: Any) -> Generator[Block, None, None]:
        config, rate_hz = self._config, self._config.rate_hz or RATES_HZ[self._config.chip][-1]
        chip = Chip(bus, self._clock, config.chip, config.address, rate_hz)
        chip.run(config.input, config.range_v)
        began_s, bias_v = self._clock.monotonic(), None
        for second in itertools.count():
            pin_v = self._second(chip, began_s + second, rate_hz)
            flags, mean_v = self._judged(pin_v), float(pin_v.mean())
            before_v = mean_v if bias_v is None else bias_v
            bias_v = before_v + (mean_v - before_v) / 8
            readings = {}
            if (config.supply or config.wind) and second % SPARES_EVERY_S == 0:
                readings = self._spares(chip)
                chip.run(config.input, config.range_v)
            yield Samples(
                data=(pin_v - np.linspace(before_v, bias_v, rate_hz)) / config.range_v,
                rate_hz=rate_hz,
                full_scale_db=self._full_scale_db(),
                monotonic_s=began_s + second + 1,
                flags=int(flags),
                readings=readings,
            )

    def _second(self, chip: Chip, start_s: float, rate_hz: int) -> Floats:
        """Unpaced reads would be repeats. A slot that has passed is not made up for, but interpolated."""
        slots, codes, slot = [], [], 0
        while (slot := slot + max(0, int(self._wait(start_s + slot / rate_hz) * rate_hz))) < rate_hz:
            slots.append(slot)
            codes.append(chip.latest())
            if (slot := slot + 1) == rate_hz:
                break
        chip.verify()
        if len(slots) < (1 - MAX_MISSED) * rate_hz:
            raise DeviceError(
                f"only {len(slots)} of {rate_hz} samples a second could be read from {self._name}; "
                "set dtparam=i2c_arm_baudrate=400000 in config.txt, or lower `rate_hz`"
            )
        return np.interp(np.arange(rate_hz), slots, codes) * (self._config.range_v / FULL_CODE)

    def _judged(self, pin_v: Floats) -> Flag:
        config = self._config
        bias_v = config.bias_v or config.vdd_v / 2
        # Eighths, so that a wire that comes loose late in the second does not pass for a bang.
        worst_v = max(
            (float(part.mean()) for part in np.array_split(pin_v, 8)), key=lambda v: abs(v - bias_v)
        )
        if abs(worst_v - bias_v) > bias_v / 4:
            raise DeviceError(
                f"input {config.input} of {self._name} rests at {worst_v:.2f} V, not {bias_v:.2f} V; "
                "check the signal wire and its bias resistors, or give `bias_v`"
            )
        flags = Flag.BAND_LIMITED
        if pin_v.min() < min(RAIL_MARGIN_V, bias_v / 10) or pin_v.max() >= self._rail_v:
            flags |= Flag.OVERLOAD
        if pin_v.std() < 2 * config.range_v / FULL_CODE * (16 if config.chip == "ads1015" else 1):
            flags |= Flag.UNDER_RANGE
        return flags

    def _full_scale_db(self) -> float | None:
        config = self._config
        if config.reference_db is None or config.reference_v is None:
            return None
        return config.reference_db + 20 * math.log10(config.range_v * config.divider / config.reference_v)
