"""NVSPL, of the US National Park Service: seconds stamped at their start, with bands such as `H12p5`."""

from noisepost.logs.makers import Maker, renamed

_NAMES = renamed((r"^dbF$", "LZeq"), (r"^db([AC])$", r"L\1eq"))
MAKERS = (Maker("NVSPL", r"\bsiteid\|stime\b", "start", _NAMES),)
