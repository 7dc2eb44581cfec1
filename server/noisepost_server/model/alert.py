"""An alert, as the API and the broker give it. Later releases only add keys."""

from datetime import datetime
from typing import Any, Literal

from msgspec import Struct

from noisepost.times import utc

Kind = Literal["exceedance", "silence", "stuck", "check_failed"]


class Alert(Struct):
    """One episode. `subject` is the figure that exceeds its limit; `end` is null while it goes on."""

    id: int
    terminal: str
    site: str
    kind: Kind
    subject: str | None
    start: datetime
    end: datetime | None
    message: str

    @classmethod
    def of(cls, row: Any, site: str) -> "Alert":
        """From its row."""
        end = None if row.end_s is None else utc(row.end_s)
        return cls(
            row.id, row.terminal, site, row.kind, row.subject or None, utc(row.start_s), end, row.message
        )
