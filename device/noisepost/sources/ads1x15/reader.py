"""Paced reads of an ADS1x15, a second at a time. Each is released only after the chip is checked."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisepost.flags import Flag
from noisepost.meter.frames import Floats
from noisepost.sources.ads1x15.chip import FULL_CODE, RANGES_V, RATES_HZ, Chip, looks_open
from noisepost.sources.ads1x15.config import Ads1x15Config
from noisepost.sources.base import Block, Gap, Levels, Samples
from noisepost.sources.capture import Clock, DeviceError, in_thread, retrying

RAIL_MARGIN_V = 0.1
"""How near to the supply an output at its rail comes."""
MAX_PROBES = 8
PROBE_AGAIN_V = 0.05
"""An input is probed for an open wire once a second, and again if it jumps by this much."""
MAX_LATE_S = 0.25
MAX_MISSED = 0.05
"""The share of a waveform's samples that may be interpolated. It costs at most 0.22 dB."""
SPARES_EVERY_S = 5
"""In a waveform, where reading them costs a few samples."""

Codes = NDArray[np.int16]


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
        volts = chip.volts(pin, range_v)
        return None if looks_open(volts, range_v) and chip.is_open(pin, range_v) else volts


class LevelReader(_Reader):
    """A DC output, by single-shot conversions. Each sets the whole chip up anew."""

    def _read(self, bus: Any) -> Generator[Block, None, None]:
        config, rate_hz = self._config, self._config.rate_hz or 32
        chip = Chip(bus, self._clock, config.chip, config.address, 250 if config.chip == "ads1115" else 490)
        began_s = self._clock.monotonic()
        for second in itertools.count():
            codes, is_open = self._second(chip, began_s + second, rate_hz)
            levels, fault = self._judged(codes, is_open)
            yield replace(levels, monotonic_s=began_s + second + 1, readings=self._spares(chip))
            if fault:
                yield Gap(f"input {config.input} of {self._name} {fault}")

    def _second(self, chip: Chip, start_s: float, rate_hz: int) -> tuple[Codes, bool]:
        """A second's codes, and whether the input was found open."""
        pin, range_v = self._config.input, self._config.range_v
        codes, is_open = np.empty(rate_hz, np.int16), False
        probed_v, probes = math.inf, 0
        for n in range(rate_hz):
            if self._wait(start_s + (n + 1) / rate_hz) > MAX_LATE_S:
                raise DeviceError(f"reads of {self._name} came late; lower `rate_hz`, or look for a busy CPU")
            codes[n] = code = chip.convert(pin, range_v)
            if not looks_open(volts := code * range_v / FULL_CODE, range_v):
                probed_v = math.inf
            elif abs(volts - probed_v) > PROBE_AGAIN_V and probes < MAX_PROBES and not is_open:
                probed_v, probes, is_open = volts, probes + 1, chip.is_open(pin, range_v)
        return codes, is_open

    def _judged(self, codes: Codes, is_open: bool) -> tuple[Levels, str | None]:
        """One value at a rail spoils its whole second: the values on the way there are no levels either."""
        config, scale = self._config, self._config.scale()
        code_v = config.range_v / FULL_CODE * config.divider
        volts = codes.astype(np.float64) * code_v
        # Boards sold as ADS1115 often carry an ADS1015, whose lowest four bits never move.
        coarse = config.chip == "ads1015" or (codes.min() < codes.max() and not (codes & 0xF).any())
        flags = scale.flags(volts, code_v * (16 if coarse else 1), self._rail_v * config.divider)
        fault = None
        if flags & Flag.IMPLAUSIBLE:
            fault = "is at its upper rail; choose a higher range, or look for a short"
        elif flags & Flag.NO_SIGNAL:
            fault = "is below any level, near 0 V; check the meter's power, range and wire"
        elif is_open:
            flags, fault = Flag.NO_SIGNAL, "is floating: nothing drives it; check the wire from the meter"
        levels_db = np.full(len(volts), np.nan) if fault else scale.levels_db(volts)
        return Levels(levels_db=levels_db, step_s=1 / len(volts), flags=int(flags)), fault


class WaveformReader(_Reader):
    """The signal itself, read at the chip's nominal rate by the computer's clock.

    A wire that comes loose or makes contact again looks like a bang until the mean has had time to move.
    So a second is released only when the eighths before and after it are sound too.
    """

    def _read(self, bus: Any) -> Generator[Block, None, None]:
        config, rate_hz = self._config, self._config.rate_hz or RATES_HZ[self._config.chip][-1]
        chip = Chip(bus, self._clock, config.chip, config.address, rate_hz)
        chip.run(config.input, config.range_v)
        guard = rate_hz // 8
        began_s, bias_v = self._clock.monotonic() + guard / rate_hz, None
        window_v = self._paced(chip, began_s - guard / rate_hz, 2 * guard, rate_hz, tolerated=guard)
        for second in itertools.count():
            fresh_v = self._paced(
                chip, began_s + second + guard / rate_hz, rate_hz, rate_hz, MAX_MISSED * rate_hz
            )
            window_v = np.concatenate([window_v[-2 * guard :], fresh_v])
            self._check_bias(window_v, guard)
            pin_v = window_v[guard:-guard]
            before_v = float(pin_v.mean()) if bias_v is None else bias_v
            bias_v = before_v + (float(pin_v.mean()) - before_v) / 8
            readings = {}
            if (config.supply or config.wind) and second % SPARES_EVERY_S == 0:
                readings = self._spares(chip)
                chip.run(config.input, config.range_v)
            yield Samples(
                data=(pin_v - np.linspace(before_v, bias_v, rate_hz)) / config.range_v,
                rate_hz=rate_hz,
                full_scale_db=self._full_scale_db(),
                monotonic_s=began_s + second + 1,
                flags=int(self._flags(pin_v)),
                readings=readings,
            )

    def _paced(self, chip: Chip, start_s: float, count: int, rate_hz: int, tolerated: float) -> Floats:
        """Unpaced reads would be repeats. A slot that has passed is not made up for, but interpolated."""
        slots, codes, slot = [], [], 0
        while slot < count:
            slot += max(0, int(self._wait(start_s + slot / rate_hz) * rate_hz))
            slots.append(slot)
            codes.append(chip.latest())
            slot += 1
        chip.verify()
        if count - len(slots) > tolerated:
            raise DeviceError(
                f"{self._name} cannot be read {rate_hz} times a second; set "
                "dtparam=i2c_arm_baudrate=400000 in config.txt, lower `rate_hz`, or look for a busy CPU"
            )
        return np.interp(np.arange(count), slots, codes) * (self._config.range_v / FULL_CODE)

    def _check_bias(self, pin_v: Floats, span: int) -> None:
        sums_v = np.cumsum(np.append(0, pin_v))
        if np.abs((sums_v[span:] - sums_v[:-span]) / span - self._bias_v).max() > self._bias_v / 4:
            raise DeviceError(
                f"input {self._config.input} of {self._name} does not rest at {self._bias_v:.2f} V; "
                "check the signal wire and its bias resistors, or give `bias_v`"
            )

    @property
    def _bias_v(self) -> float:
        return self._config.bias_v or self._config.vdd_v / 2

    def _flags(self, pin_v: Floats) -> Flag:
        config, flags = self._config, Flag.BAND_LIMITED
        if pin_v.min() < min(RAIL_MARGIN_V, self._bias_v / 10) or pin_v.max() >= self._rail_v:
            flags |= Flag.OVERLOAD
        if pin_v.std() < 2 * config.range_v / FULL_CODE * (16 if config.chip == "ads1015" else 1):
            flags |= Flag.UNDER_RANGE
        return flags

    def _full_scale_db(self) -> float | None:
        config = self._config
        if config.reference_db is None or config.reference_v is None:
            return None
        return config.reference_db + 20 * math.log10(config.range_v * config.divider / config.reference_v)
