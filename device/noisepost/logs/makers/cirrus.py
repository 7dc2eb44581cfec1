"""Cirrus Optimus: the time history from NoiseTools. Rows are stamped at their start; `LAeqI` is LAIeq."""

from noisepost.logs.makers import Maker, renamed

MAKERS = (Maker("Cirrus", r"\|laeqi\b", "start", renamed((r"^LAeqI\b", "LAIeq"))),)
