"""An import, as the API gives it. Later releases only add keys."""

from datetime import datetime
from typing import Literal

from msgspec import Struct

State = Literal["reading", "ready", "storing", "stored", "undoing", "undone", "failed"]
BUSY: tuple[State, ...] = ("reading", "storing", "undoing")


class Preview(Struct, kw_only=True):
    """What the files hold. `repeats` of their `reports` were imported before, and are not stored again."""

    start: datetime
    end: datetime
    reports: int
    repeats: int
    measured_s: float
    LAeq: float | None
    levels: list[float | None]
    """LAeq in equal steps from `start` to `end`, for a small chart."""


class Import(Struct, kw_only=True):
    """It is `ready` once the files are read; nothing counts until it is stored."""

    id: int
    terminal: str
    files: list[str]
    author: str
    created: datetime
    state: State
    progress: float = 0.0
    """Of the present state, from 0 to 1."""
    interrupted: bool = False
    """The server stopped while it was busy. It can be stored or undone again."""
    warnings: list[str] = []
    problem: str | None = None
    preview: Preview | None = None
    stored: int = 0
    """Reports of it that are in the record."""
