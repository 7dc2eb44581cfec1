"""Room EQ Wizard's SPL logger. Times count from the date in the title.

Only the Fast or Slow level is of the row: the Leq runs on from the start, or over the last minutes.
"""

from noisepost.logs.makers import Maker, renamed

_NAMES = renamed((r"^(L[ACZ](?:eq|[FS]m[ai]))", r"running \1"))
MAKERS = (Maker("REW", r"spl log data saved by rew", "start", _NAMES),)
