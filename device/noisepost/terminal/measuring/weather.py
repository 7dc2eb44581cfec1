"""Wind and rain, which make noise of their own at the microphone."""

import math
from collections.abc import Mapping

from noisepost.flags import Flag
from noisepost.terminal.config import WeatherConfig
from noisepost.times import parse_duration

READING_LIFE_S = 10.0
"""Not every block brings the spare channels, and one that is this old is no longer known."""


class Weather:
    """Keeps the spare channels' latest readings, and says which flags the sound of the moment gets."""

    def __init__(self, config: WeatherConfig) -> None:
        self.configure(config)
        self._readings: dict[str, tuple[float, float]] = {}
        self._now_s = self._rain_until_s = -math.inf

    def configure(self, config: WeatherConfig) -> None:
        self._wind_limit_m_s, self._rain_hold_s = config.wind_limit_m_s, parse_duration(config.rain_hold)

    def observe(self, now_s: float, readings: Mapping[str, float], *, rained: bool) -> Flag:
        self._now_s = now_s
        self._readings |= {name: (now_s, value) for name, value in readings.items() if math.isfinite(value)}
        if rained:
            self._rain_until_s = now_s + self._rain_hold_s
        wind = Flag.WIND if (self.reading("wind_m_s") or 0.0) > self._wind_limit_m_s else Flag(0)
        return wind | Flag.RAIN if now_s < self._rain_until_s else wind

    def reading(self, name: str) -> float | None:
        read_s, value = self._readings.get(name, (-math.inf, None))
        return round(value, 2) if value is not None and self._now_s - read_s <= READING_LIFE_S else None
