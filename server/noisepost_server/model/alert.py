"""An alert, as the API and the broker give it. Later releases only add keys."""

from datetime import datetime
from typing import Any, Literal

from msgspec import Struct

from noisepost.times import utc

Kind = Literal[
    "exceedance",
    "warning",
    "silence",
    "stuck",
    "check_failed",
    "no_data",
    "duplicate_name",
    "refused",
    "fault",
]
OF_NOISE: tuple[Kind, ...] = ("exceedance", "warning")
"""These belong to a site. All others are faults of a terminal."""


class Alert(Struct):
    """One episode. `subject` is its rule, or the problem of a `fault`; `end` is null while it goes on."""

    id: int
    terminal: str
    site: str
    kind: Kind
    subject: str | None
    start: datetime
    end: datetime | None
    message: str
    site_id: str | None = None

    @classmethod
    def of(cls, row: Any, site: str, site_id: str | None = None) -> "Alert":
        """From its row, and the name of its site."""
        times = (utc(row.start_s), None if row.end_s is None else utc(row.end_s))
        return cls(row.id, row.terminal, site, row.kind, row.subject or None, *times, row.message, site_id)
