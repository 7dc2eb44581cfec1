"""The `ads1x15` source's configuration: a meter's DC output, or a band-limited waveform, into an ADS1x15."""

import time
from contextlib import nullcontext
from dataclasses import fields
from typing import Any

from noisepost.settings import Section
from noisepost.sources.ads1x15.chip import INPUTS, RANGES_V, RATES_HZ, linux_bus, load_driver
from noisepost.sources.ads1x15.scale import PRESETS, Scale
from noisepost.sources.base import Source
from noisepost.sources.capture import Clock
from noisepost.sources.checks import check_choice, check_range

LEVEL_RATES_HZ = (8, 16, 32, 64)


class SupplyConfig(Section, frozen=True, kw_only=True):
    """`[source.supply]`: the battery or supply, through a divider."""

    input: str
    divider: float = 1.0
    """The supply's volts for each volt at the pin."""

    def __post_init__(self) -> None:
        check_choice("input", self.input, INPUTS)
        check_range(self, divider=(1, 1000))


class WindConfig(Section, frozen=True, kw_only=True):
    """`[source.wind]`: an anemometer with a voltage output. The defaults are those of Adafruit's 1733."""

    input: str
    calm_v: float = 0.4
    m_s_per_v: float = 20.25

    def __post_init__(self) -> None:
        check_choice("input", self.input, INPUTS)
        check_range(self, calm_v=(0, 5), m_s_per_v=(0.1, 1000))


class Ads1x15Config(Section, frozen=True, kw_only=True, tag_field="kind", tag="ads1x15"):
    """`[source]` with `kind = "ads1x15"`. The output gives `reference_v` at `reference_db`."""

    chip: str = "ads1115"
    bus: int = 1
    address: int = 0x48
    input: str = "A0"
    mode: str = "db"
    """What the voltage is linear in: "db" or "pressure"; or "waveform" for the signal itself."""
    preset: str | None = None
    reference_v: float | None = None
    reference_db: float | None = None
    db_per_v: float | None = None
    offset_v: float | None = None
    min_v: float | None = None
    max_v: float | None = None
    bias_v: float | None = None
    divider: float = 1.0
    range_v: float = 4.096
    vdd_v: float = 3.3
    rate_hz: int | None = None
    supply: SupplyConfig | None = None
    wind: WindConfig | None = None

    def __post_init__(self) -> None:
        check_choice("chip", self.chip, tuple(RATES_HZ))
        check_choice("mode", self.mode, ("db", "pressure", "waveform"))
        check_choice("preset", self.preset, tuple(PRESETS))
        check_choice("range_v", self.range_v, RANGES_V)
        check_choice("input", self.input, INPUTS[4:] if self.mode == "waveform" else INPUTS)
        check_choice(
            "rate_hz", self.rate_hz, RATES_HZ[self.chip][-4:] if self.mode == "waveform" else LEVEL_RATES_HZ
        )
        if not 0x48 <= self.address <= 0x4B:
            raise ValueError(f"`address` is {self.address:#x}; give 0x48, 0x49, 0x4A or 0x4B, with the 0x")
        check_range(self, bus=(0, 255), divider=(1, 100), vdd_v=(2, 5.5), bias_v=(0.1, self.range_v))
        check_range(self, reference_v=(0 if self.mode == "db" else 1e-6, 100), reference_db=(-100, 200))
        check_range(self, db_per_v=(1, 1000), offset_v=(-1, 10), min_v=(0, 100), max_v=(0, 100))
        self._check_keys()
        if self.mode != "waveform":
            self._check_scale()

    def scale(self) -> Scale:
        """The law of a DC output: the preset's, with any keys that are given."""
        given = {f.name: value for f in fields(Scale) if (value := getattr(self, f.name)) is not None}
        keys = PRESETS.get(self.preset or "", {}) | given
        needed = ["reference_v", "reference_db"] + ["db_per_v"] * (self.mode == "db")
        if missing := [f"`{key}`" for key in needed if key not in keys]:
            presets = (
                f", or a `preset` ({', '.join(PRESETS)})" if self.mode == "db" and not self.preset else ""
            )
            raise ValueError(
                f"the output's scale is unknown; give {' and '.join(missing)}{presets}: "
                "the output is at `reference_v` volts when the level is `reference_db`"
            )
        return Scale(**keys)

    def open(self, bus: Any = None, clock: Clock = time) -> Source:
        """`bus` stands in for /dev/i2c-N. The chip is opened by `blocks`, and again after every fault."""
        from noisepost.sources.ads1x15.reader import LevelReader, WaveformReader

        load_driver(self.chip)
        reader = WaveformReader if self.mode == "waveform" else LevelReader
        return reader(self, lambda: linux_bus(self.bus) if bus is None else nullcontext(bus), clock)

    def _check_keys(self) -> None:
        foreign = {
            "db": ("offset_v", "bias_v"),
            "pressure": ("preset", "db_per_v", "bias_v"),
            "waveform": ("preset", "db_per_v", "offset_v", "min_v", "max_v"),
        }
        for key in foreign[self.mode]:
            if getattr(self, key) is not None:
                raise ValueError(
                    f'`{key}` has no meaning with mode = "{self.mode}"; remove it or change `mode`'
                )
        if self.mode == "waveform" and (self.reference_v is None) != (self.reference_db is None):
            raise ValueError("give both `reference_v` and `reference_db`, or neither")
        pins = [part.input.split("-")[0] for part in (self, self.supply, self.wind) if part]
        returns = {part.input[3:] for part in (self, self.supply, self.wind) if part}
        if len(set(pins) - returns) < len(pins):
            raise ValueError("the signal, the supply and the wind share an `input`; give each its own")
        if self.mode == "waveform" and self.bias_v is None and self.range_v < self.vdd_v / 2:
            raise ValueError(
                "`range_v` is below the signal's bias of half `vdd_v`; raise it or give `bias_v`"
            )

    def _check_scale(self) -> None:
        scale, top_v = self.scale(), min(self.range_v, self.vdd_v) * self.divider
        if scale.db_per_v is None and scale.offset_v >= scale.reference_v:
            raise ValueError("`offset_v` is the output in silence, so it must lie below `reference_v`")
        if (scale.min_v or 0) >= (top_v if scale.max_v is None else scale.max_v):
            raise ValueError("`min_v` must lie below `max_v`, and within the ADC's range")
        if (scale.max_v or 0) > top_v:
            raise ValueError(
                f"the output reaches {scale.max_v} V but the ADC reads only up to {top_v:g} V; "
                "raise `range_v`, or fit a divider and give `divider`"
            )
