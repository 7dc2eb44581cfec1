"""The audit list. A line is written in the transaction of the change that it tells of."""

import time

import sqlalchemy as sa

from noisepost.times import utc
from noisepost_server.model.people import AuditLine
from noisepost_server.store.schema.people import audit


def record(connection: sa.Connection, author: str, action: str, subject: str, detail: str = "") -> None:
    """As in ("ada", "withdrew a note", "site school", "note 7"). Nothing in it may be a secret."""
    texts = {"author": author, "action": action, "subject": subject, "detail": detail}
    storable = {name: text.replace("\0", "\ufffd") for name, text in texts.items()}
    connection.execute(audit.insert().values(time_s=time.time(), **storable))


def changes(connection: sa.Connection, before: int | None, limit: int, subject: str = "") -> list[AuditLine]:
    """The last first."""
    query = audit.select().order_by(audit.c.id.desc()).limit(limit)
    if before is not None:
        query = query.where(audit.c.id < before)
    if subject:
        query = query.where(audit.c.subject == subject)
    return [
        AuditLine(row.id, utc(row.time_s), row.author, row.action, row.subject, row.detail)
        for row in connection.execute(query)
    ]
