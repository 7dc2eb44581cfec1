"""Larson Davis LxT, 821 and 831: the time history of a G4 export.

Rows are stamped at their start. Those whose record type is `Run` or `Stop` have no level, and the level in
a `Calibration Change` is the calibrator's.
"""

from noisepost.logs.makers import Maker

_SIGN, _SHEET = r"\b(?:record type|tipo de registro)\|", "time ?history|historia del tiempo"
MAKERS = (Maker("Larson Davis", _SIGN, "start", sheet=_SHEET),)
