"""The synthetic street: calibrated audio with pass-bys, a background and a weekly rhythm."""

import itertools
import math
import time
from collections.abc import Generator, Iterator
from dataclasses import fields, replace
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from noisepost.settings import Section
from noisepost.sources.base import Block, Samples
from noisepost.sources.capture import Clock
from noisepost.sources.checks import check_choice, check_duration, check_range
from noisepost.sources.street import scenes
from noisepost.sources.street.model import HOUR_S, TICKS, Street
from noisepost.times import parse_duration, parse_zone

FULL_SCALE_DB = 140.0
GAINS_PER_S = 50
_LOOP_S = (5, 3, 2, 4, 1)
"""How long each component's noise lasts before it repeats."""

Audio = NDArray[np.float32]


class StreetConfig(Section, frozen=True, kw_only=True, tag_field="kind", tag="street"):
    """`[source]` with `kind = "street"`. A key of `Scene` that is left out is the named scene's."""

    scene: str = "street"
    seed: int = 0
    vehicles_per_hour: float | None = None
    distance_m: float | None = None
    speed_km_h: float | None = None
    lorry_share: float | None = None
    background_db: float | None = None
    crowd_db: float | None = None
    plant_db: float | None = None
    tone_hz: int | None = None
    rhythm: bool = True
    timezone: str = "UTC"
    start: datetime | None = None
    realtime: bool = True
    duration: str | None = None
    rate_hz: int = 48000

    def __post_init__(self) -> None:
        check_choice("scene", self.scene, tuple(scenes.SCENES))
        check_choice("rate_hz", self.rate_hz, (8000, 16000, 22050, 24000, 32000, 44100, 48000, 96000))
        check_range(self, vehicles_per_hour=(0, 20000), distance_m=(2, 500), speed_km_h=(10, 150))
        check_range(self, lorry_share=(0, 1), seed=(0, 2**63), tone_hz=(25, 3500))
        check_range(self, background_db=(0, 110), crowd_db=(0, 110), plant_db=(0, 110))
        parse_zone(self.timezone)
        if self.duration is not None:
            check_duration("duration", self.duration, "1s", "3660d")
        if self.start and not 1971 <= self.start.year <= 2200:
            raise ValueError(f"`start` is in the year {self.start.year}; give a time from 1971 to 2200")

    def model(self) -> Street:
        """The street itself. Its `levels` give any span without audio."""
        keys = {field.name: getattr(self, field.name) for field in fields(scenes.Scene)}
        scene = replace(scenes.SCENES[self.scene], **{k: v for k, v in keys.items() if v is not None})
        return Street(scene, self.seed, parse_zone(self.timezone) if self.rhythm else None)

    def open(self, clock: Clock = time) -> "StreetSource":
        """In real time and with no `start`, the source is live: the terminal's clock stamps it."""
        return StreetSource(self, clock)


class StreetSource:
    """A second of float audio at a time."""

    def __init__(self, config: StreetConfig, clock: Clock) -> None:
        self._config, self._clock = config, clock
        self.start_s: float | None = None if config.realtime else clock.time()
        if start := config.start:
            self.start_s = start.replace(tzinfo=start.tzinfo or parse_zone(config.timezone)).timestamp()

    def blocks(self) -> Generator[Block, None, None]:
        config, clock, live = self._config, self._clock, self.start_s is None
        rate_hz, first_s = config.rate_hz, clock.time() if self.start_s is None else self.start_s
        total = round(parse_duration(config.duration) * rate_hz) if config.duration else None
        began_s, sent = clock.monotonic(), 0
        for second in _seconds(config.model(), math.floor(first_s), rate_hz):
            data = second if total is None else second[: total - sent]
            sent += len(data)
            due_s = began_s + sent / rate_hz
            if config.realtime:
                clock.sleep(max(0.0, due_s - clock.monotonic()))
            yield Samples(
                data=data, rate_hz=rate_hz, full_scale_db=FULL_SCALE_DB, monotonic_s=due_s if live else None
            )
            if sent == total:
                return


def _seconds(street: Street, first_s: int, rate_hz: int) -> Iterator[Audio]:
    """Each component is a loop of noise with its spectrum, times a gain that moves every 20 ms."""
    loops: dict[int, Audio] = {}
    scratch = np.empty((GAINS_PER_S, rate_hz // GAINS_PER_S), np.float32)
    for time_s, gains in enumerate(_gains(street, first_s), first_s):
        mix = np.zeros_like(scratch)
        for component in np.flatnonzero(gains[:, 0]).tolist():
            if component not in loops:
                loops[component] = _loop(street, component, rate_hz).reshape(-1, *scratch.shape)
            loop = loops[component]
            mix += np.multiply(loop[time_s % len(loop)], gains[component, :, None], out=scratch)
        yield mix.ravel()


def _gains(street: Street, first_s: int) -> Iterator[Audio]:
    """For each second, shape (components, GAINS_PER_S): amplitudes re full scale."""
    first_hour, skip_s = divmod(first_s, HOUR_S)
    ticks_s = (np.arange(HOUR_S * TICKS) + 0.5) / TICKS
    minute_s = (np.arange(60 * GAINS_PER_S) + 0.5) / GAINS_PER_S
    for hour in itertools.count(first_hour):
        exposures = street.hour(hour, TICKS).T
        for start_s in range(skip_s, HOUR_S, 60):
            fine = np.array([np.interp(start_s + minute_s, ticks_s, row) for row in exposures])
            gains = np.sqrt(fine / 10 ** (FULL_SCALE_DB / 10)).astype(np.float32)
            yield from gains.reshape(len(gains), 60, GAINS_PER_S).swapaxes(0, 1)[: HOUR_S - start_s]
        skip_s = 0


def _loop(street: Street, component: int, rate_hz: int) -> Audio:
    """Seamless noise with an A-weighted mean square of 1, less whatever lies above half the rate."""
    length_s = _LOOP_S[component]
    count = length_s * rate_hz
    edges = np.ceil(np.append(scenes.BAND_HZ, scenes.BAND_HZ[-1] * 10**0.1) / 10**0.05 * length_s).astype(int)
    power = np.zeros(max(edges[-1], count // 2 + 1))
    power[edges[0] : edges[-1]] = np.repeat(
        scenes.noise_spectra()[component] / np.diff(edges), np.diff(edges)
    )
    if scenes.COMPONENTS[component] == "plant":
        power[street.scene.tone_hz * length_s] += scenes.tone_exposure(street.scene.tone_hz)
    phases = np.random.default_rng([street.seed, 2, component]).uniform(0, 2 * np.pi, count // 2 + 1)
    spectrum = np.sqrt(power[: len(phases)] / 2) * np.exp(1j * phases)
    return np.fft.irfft(spectrum.astype(np.complex64), count, norm="forward").astype(np.float32)
