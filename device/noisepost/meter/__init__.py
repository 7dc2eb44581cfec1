"""The level meter: filter design, and the only code that touches the C kernel."""

from noisepost.meter.frames import BAND_NAMES, FRAME_S, NO_CLASS, Frames
from noisepost.meter.levels import LevelMeter, count_classes, frames_of_rows
from noisepost.meter.response import Response, read_response
from noisepost.meter.samples import Meter

__all__ = [
    "BAND_NAMES",
    "FRAME_S",
    "NO_CLASS",
    "Frames",
    "LevelMeter",
    "Meter",
    "Response",
    "count_classes",
    "frames_of_rows",
    "read_response",
]
