"""Norsonic: the profile of a NorXfer or NorReview export.

Each period is stamped at its start. The header may begin with the number of periods and leave the time
unnamed. `Lfeq` is the unweighted Leq of a band.
"""

from noisepost.logs.makers import Maker, renamed

_SIGN = r"\bnor ?1[345]\d\b|^period:?\|time:?\||^\d+\|markers\||\blaf,perc\d"
MAKERS = (Maker("Norsonic", _SIGN, "start", renamed((r"\bLfeq(?=.*Hz)", "LZeq")), sheet="profile"),)
