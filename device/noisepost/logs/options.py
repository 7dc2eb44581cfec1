"""What a user may say about a log, where the file does not say it."""

from dataclasses import dataclass
from datetime import tzinfo
from typing import Literal

Stamps = Literal["start", "centre", "end"]
DateOrder = Literal["dmy", "mdy", "ymd"]


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    """None leaves the choice to the reader, which says what it took."""

    column: str | None = None
    """The name of the column of levels, or its number from 1."""
    stamps: Stamps | None = None
    """Where in its interval a row's time lies."""
    date_order: DateOrder | None = None
    step_s: float | None = None
    """How long a row lasts."""
    sheet: str | None = None
    """The name of a workbook's sheet, or its number from 1."""
    station: str | None = None
    """Of a file with several: its name, or COLUMN=VALUE."""
    zone: tzinfo | None = None
    """The zone of times that carry no offset, and of the results."""
    clock_zone: tzinfo | None = None
    """The zone of times that carry no offset, where it is not that of the results."""
    default_zone: tzinfo | None = None
    """In place of `zone`, where neither that nor the file gives one."""
    start: str | None = None
    """ISO 8601: when the first row begins, or the first date of a log with times of day."""
    bands: bool = True
    """Whether to read third-octaves beside a broadband level; they take most of the time and memory."""
