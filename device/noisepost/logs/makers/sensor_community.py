"""Sensor.Community's archive of DNMS sensors. A row is stamped in UTC on arrival, at its interval's end."""

from noisepost.logs.makers import Maker, renamed

_NAMES = renamed((r"^timestamp$", "time (UTC)"))
MAKERS = (Maker("Sensor.Community", r"\btimestamp\|.*\bnoise_laeq\b", "end", _NAMES),)
