"""Brüel & Kjær 2245, 2250 and 2270: logged results from Measurement Partner.

`Elapsed Time` is the row's own length, and the marker `exclude` is the user's.
"""

from noisepost.logs.makers import Maker, renamed

_NAMES = renamed((r"^elapsed time", "duration"))
MAKERS = (Maker("Brüel & Kjær", r"\bstart time\|elapsed time\b", "start", _NAMES, sheet="loggedbb"),)
