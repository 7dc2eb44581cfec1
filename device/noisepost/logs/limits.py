"""What no real log comes near. Past these, a file is refused at once."""

LINE_BYTES = 1 << 17
COLUMNS = 4096
HEAD_LINES = 5000
"""The table must begin within this many lines."""
SPAN_DAYS = 3660
SHORTEST_STEP_S = 0.005
LONGEST_STEP_S = 3600.0
