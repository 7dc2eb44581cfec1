"""Users, and the record of what they changed, as the API gives them. Later releases only add keys."""

from datetime import datetime
from typing import Literal

from msgspec import Struct

Role = Literal["viewer", "editor", "admin"]
COMMAND_LINE = "(command line)"
"""The author of a change that was made with `noisepost-server`. No user can have this name."""


class User(Struct):
    """A revoked user stays, since notes and the audit list name them."""

    name: str
    role: Role
    created: datetime
    revoked: datetime | None


class AuditLine(Struct):
    """One line of the audit list."""

    id: int
    time: datetime
    author: str
    action: str
    subject: str
    detail: str
