"""Meter logs, as meters and spreadsheets write them.

text, workbook -> table -> clocks, columns -> body -> timeline -> merge -> log
lines             header   what to read       rows    times       series   frames
"""

from noisepost.sources.logs.log import Log, read_logs
from noisepost.sources.logs.options import LogOptions

__all__ = ["Log", "LogOptions", "read_logs"]
