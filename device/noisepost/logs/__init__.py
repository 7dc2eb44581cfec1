"""Meter logs, as meters, cities and spreadsheets write them.

files -> makers -> general -> timing -> checks -> log
lines    meaning   rows       times     doubts    frames
"""

from noisepost.logs.daily import DailyLevels, read_daily
from noisepost.logs.file import DailyTableError
from noisepost.logs.log import Log, read_logs
from noisepost.logs.options import LogOptions

__all__ = ["DailyLevels", "DailyTableError", "Log", "LogOptions", "read_daily", "read_logs"]
