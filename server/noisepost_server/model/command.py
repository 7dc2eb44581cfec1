"""A command to a terminal, and what has become of it."""

from datetime import datetime
from typing import Any, Literal

from msgspec import Struct

State = Literal["queued", "done", "refused", "expired", "cancelled", "undone", "unknown"]
"""`undone`: the terminal took the settings back. `unknown`: it may or may not have been obeyed."""


class CommandLine(Struct, kw_only=True):
    """`reason` says why a queued one waits, why one was refused, or in brief what came of it."""

    id: int
    terminal: str
    kind: str
    arguments: dict[str, Any]
    author: str
    created: datetime
    expires: datetime
    state: State
    reason: str
    finished: datetime | None
    result: dict[str, Any] | None
