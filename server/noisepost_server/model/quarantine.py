"""A message that could not be stored, as the API gives it."""

from datetime import datetime
from typing import Any

from msgspec import Struct

from noisepost.times import utc


class Quarantined(Struct):
    """A message that was set aside, with its first 16 kB."""

    id: int
    received: datetime
    topic: str
    reason: str
    size: int
    payload: str

    @classmethod
    def of(cls, row: Any) -> "Quarantined":
        """From its row."""
        text = row.excerpt.decode(errors="backslashreplace")
        return cls(row.id, utc(row.received_s), row.topic, row.reason, row.size, text)
