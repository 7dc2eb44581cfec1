"""Sensor.Community's archive of DNMS sensors. A row is stamped on arrival, at the end of its interval."""

from noisepost.logs.makers import Maker

MAKERS = (Maker("Sensor.Community", r"\btimestamp\|.*\bnoise_laeq\b", "end"),)
