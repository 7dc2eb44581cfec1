"""The OpeNoise app. `LAeq(1s)` is the level of the row's second, and `LAeq(t)` runs on from the start."""

from noisepost.logs.makers import Maker, renamed

_NAMES = renamed((r"^(L[AZ]eq)\(t\)", r"running \1"), (r".*_linear$", "energy"))
MAKERS = (Maker("OpeNoise", r"\blaeq\(t\)\|laeq\(1s\)", None, _NAMES),)
