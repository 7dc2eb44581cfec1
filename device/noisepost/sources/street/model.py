"""The synthetic street's levels, as a pure function of the scene, the seed and the time.

Each hour draws from a random stream of its own, so any span can be had without the spans before it.
"""

import math
from dataclasses import dataclass
from datetime import datetime, tzinfo
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from noisepost.meter.frames import FRAME_S, Floats
from noisepost.sources.street import scenes
from noisepost.sources.street.scenes import Scene

HOUR_S = 3600
TICKS = round(1 / FRAME_S)
REACH_S = 360
"""How long before and after its moment an event is heard."""
CAR_DB = 70.0
"""The median peak of a car at 50 km/h, 10 m away."""
LORRY_DB = 8.0
SPREAD_DB = 2.5
"""The standard deviation of the peaks."""
SHOUTS_PER_HOUR = 240
SHOUT_S = 0.5
_WANDER = ((4, 0.6), (60, 1.0), (900, 0.8))
"""The background's random walk: seconds between knots, and their standard deviation in dB."""


@dataclass(frozen=True, eq=False)
class StreetLevels:
    """Evenly stepped levels of a street."""

    start_s: float
    step_s: float
    components: Floats
    """Shape (steps, 5): the A-weighted exposure of each of `scenes.COMPONENTS`."""
    spectra: Floats

    @property
    def time_s(self) -> Floats:
        """When each step starts."""
        return self.start_s + self.step_s * np.arange(len(self.components), dtype=np.float64)

    @property
    def levels_db(self) -> Floats:
        """LAeq of each step."""
        return np.asarray(10 * np.log10(self.components @ np.ones(len(self.spectra))))

    def band_exposure(self, steps: int = 1) -> Floats:
        """Unweighted third-octave exposures in the order of `BAND_NAMES`, a row for every `steps` steps."""
        firsts = np.arange(0, len(self.components), steps)
        counts = np.diff(firsts, append=len(self.components))
        return np.asarray(np.add.reduceat(self.components, firsts) / counts[:, None] @ self.spectra)


@dataclass(frozen=True, eq=False)
class _Draw:
    """The chance in one hour."""

    peaks: Floats
    """Shape (3, 3600): the peak exposure of the cars, lorries and shouts of each second."""
    wander_db: list[Floats]
    activity: Floats
    """Shape (4, 61): the rhythm of traffic, lorries, crowd and plant at each minute, both ends included."""
    compressor: NDArray[np.bool_]
    """Whether it runs, for each ten minutes."""


class Street:
    """Poisson pass-bys of shape 1 / (1 + (v t / d)^2) over a wandering background, a crowd and a plant."""

    def __init__(self, scene: Scene, seed: int, zone: tzinfo | None) -> None:
        """With no `zone` there is no rhythm and no weather: the street is stationary."""
        self.scene, self.seed, self._zone = scene, seed, zone
        self._draw = lru_cache(4)(self._draw_hour)
        self._kernels = lru_cache(2)(self._event_kernels)
        self._weather_db = lru_cache(4)(self._draw_weather_db)

    def levels(self, start_s: float, duration_s: float, step_s: float = 1.0) -> StreetLevels:
        """The whole steps in a span, without making audio. Whole seconds are much the quickest.

        `step_s` is a multiple of 125 ms. As in the audio, the street starts at a whole second.
        """
        if not (step_s > 0 and float(step_s * TICKS).is_integer() and 0 <= duration_s < math.inf):
            raise ValueError("the step must be a multiple of 125 ms, and the duration finite")
        per_s = 1 if float(step_s).is_integer() else TICKS
        group = round(step_s * per_s)
        result = np.empty((int(duration_s / step_s), len(scenes.COMPONENTS)))
        hour, skip_s = divmod(math.floor(start_s), HOUR_S)
        pending, done = self.hour(hour, per_s)[skip_s * per_s :], 0
        while True:
            steps = min(len(pending) // group, len(result) - done)
            whole, pending = pending[: steps * group], pending[steps * group :]
            result[done : done + steps] = whole.reshape(steps, group, result.shape[1]).mean(axis=1)
            if (done := done + steps) == len(result):
                return StreetLevels(start_s, step_s, result, scenes.spectra(self.scene.tone_hz))
            hour += 1
            pending = np.concatenate([pending, self.hour(hour, per_s)])

    def hour(self, hour: int, per_s: int) -> Floats:
        """Shape (3600 per_s, 5): the components' exposures through an hour since 1970; `per_s` is 1 or 8."""
        scene, this, following = self.scene, self._draw(hour), self._draw(hour + 1)
        time_s = (np.arange(HOUR_S * per_s) + 0.5) / per_s

        def between(knots: Floats) -> Floats:
            return np.interp(time_s, np.linspace(0, HOUR_S, len(knots)), knots)

        walks = zip(this.wander_db, following.wander_db, strict=True)
        wander = np.exp(sum(between(np.append(now, then[0])) for now, then in walks) * (math.log(10) / 10))
        result = np.zeros((len(scenes.COMPONENTS), len(time_s)))
        result[1:4] = self._events(hour, per_s)
        result[0] = _exposure(scene.background_db) * wander * between(0.15 + 0.85 * this.activity[0])
        if scene.crowd_db is not None:
            result[3] += 0.7 * _exposure(scene.crowd_db) * np.sqrt(wander) * between(this.activity[2])
        if scene.plant_db is not None:
            load = np.repeat(np.where(this.compressor, 1.0, 0.4), len(time_s) // len(this.compressor))
            result[4] = _exposure(scene.plant_db) * load * between(this.activity[3])
        if self._zone:
            day, hours = divmod(hour, 24)
            ends_db = np.interp(
                [hours, hours + 1], [0, 24], [self._weather_db(day), self._weather_db(day + 1)]
            )
            result *= between(10 ** (ends_db / 10))
        return result.T

    def _events(self, hour: int, per_s: int) -> Floats:
        before, this, after = (self._draw(hour + n).peaks for n in (-1, 0, 1))
        peaks = np.hstack([before[:, -REACH_S:], this, after[:, :REACH_S]])
        result = np.zeros((len(peaks), HOUR_S * per_s))
        for row, kernel in enumerate(self._kernels(per_s)):
            if peaks[row].any():
                spikes = np.zeros(peaks.shape[1] * per_s)
                spikes[::per_s] = peaks[row]
                result[row] = np.fft.irfft(np.fft.rfft(spikes) * kernel)[2 * REACH_S * per_s :]
        return np.maximum(result, 0)

    def _event_kernels(self, per_s: int) -> NDArray[np.complex128]:
        """The transforms of a car's, a lorry's and a shout's exposure over time, for a peak of 1."""
        passing_s = self.scene.distance_m / (self.scene.speed_km_h / 3.6)
        widths_s = np.array([[passing_s], [1.25 * passing_s], [SHOUT_S]])
        edges_s = np.arange(-REACH_S * TICKS, REACH_S * TICKS + 1) / TICKS - 0.5
        shapes = np.diff(widths_s * np.arctan(edges_s / widths_s)) * TICKS
        shapes *= np.hanning(shapes.shape[1])  # Far vehicles fade away instead of ending.
        shapes = shapes.reshape(len(shapes), -1, TICKS // per_s).mean(axis=2)
        return np.fft.rfft(shapes, (HOUR_S + 2 * REACH_S) * per_s)

    def _draw_hour(self, hour: int) -> _Draw:
        scene, activity = self.scene, self._activity(hour)
        random = np.random.default_rng([self.seed, 0, hour % 2**32])

        def events(per_hour: Floats, peak_db: float) -> Floats:
            minutes = np.repeat(np.arange(60), random.poisson(per_hour[:60] / 60))
            peaks = 10 ** (random.normal(peak_db, SPREAD_DB, len(minutes)) / 10)
            return np.bincount(60 * minutes + random.integers(60, size=len(minutes)), peaks, HOUR_S).astype(
                float
            )

        wander_db = [random.normal(0, sd_db, HOUR_S // knot_s) for knot_s, sd_db in _WANDER]
        compressor = random.random(6) < 0.6
        flow, lorries = scene.vehicles_per_hour * activity[0], scene.lorry_share * activity[1]
        car_db = CAR_DB + 30 * math.log10(scene.speed_km_h / 50) - 20 * math.log10(scene.distance_m / 10)
        car_db -= 10 * math.log10(max(1.0, scene.distance_m / 30))  # ground and air
        shouts = activity[2] * (0 if scene.crowd_db is None else SHOUTS_PER_HOUR)
        peaks = [
            events(flow * (1 - lorries), car_db),
            events(flow * lorries, car_db + LORRY_DB),
            events(shouts, (scene.crowd_db or 0) + 3.5),
        ]
        return _Draw(np.array(peaks), wander_db, activity, compressor)

    def _activity(self, hour: int) -> Floats:
        if self._zone is None:
            return np.ones((4, 61))
        local = datetime.fromtimestamp(hour * HOUR_S, self._zone)
        hours = (24 * local.weekday() + local.hour + (local.minute + np.arange(61)) / 60) % 168
        weeks = (scenes.TRAFFIC_WEEK, scenes.LORRY_WEEK, scenes.CROWD_WEEK, scenes.PLANT_WEEK)
        return np.array([np.interp(hours, np.arange(169), np.append(week, week[0])) for week in weeks])

    def _draw_weather_db(self, day: int) -> float:
        return float(np.random.default_rng([self.seed, 1, day % 2**32]).normal(0, 1.0))


def _exposure(level_db: float) -> float:
    return float(10 ** (level_db / 10))
