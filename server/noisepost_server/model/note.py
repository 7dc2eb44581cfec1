"""What someone wrote about a stretch of time, as the API gives it. Later releases only add keys."""

from datetime import datetime

from msgspec import Struct


class Note(Struct, kw_only=True):
    """It is made on a `terminal` or on a `site`. With `exclude`, its time counts in no figure."""

    id: int
    terminal: str | None
    site: str | None
    start: datetime
    end: datetime
    text: str
    exclude: bool
    author: str
    created: datetime
    withdrawn: datetime | None = None
    withdrawn_by: str | None = None
