"""The tables of terminals and their alerts."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    LargeBinary,
    Table,
    Text,
)

from noisepost_server.store.schema.base import Name, Serial, metadata

# A terminal's row is also the lock on all that belongs to the terminal.
terminals = Table(
    "terminals",
    metadata,
    Column("terminal", Name, primary_key=True),
    Column("known_s", Double, nullable=False),
    Column("reported_s", Double),  # When the last new report arrived.
    Column("status", LargeBinary),
    Column("episodes", LargeBinary),
    Column("verdicts", LargeBinary),
    Column("judged_ms", BigInteger),  # Verdicts hold up to here.
    Column("judge_at_ms", BigInteger),  # The end of the next period that needs one.
    Column("due", Boolean, nullable=False),  # The verdicts are out of date.
    Index("terminals_due", "due"),
)

alerts = Table(
    "alerts",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("terminal", Name, nullable=False),
    Column("kind", Name, nullable=False),
    Column("subject", Name, nullable=False),
    Column("start_s", Double, nullable=False),
    Column("end_s", Double),
    Column("message", Text, nullable=False),
    Column("publish_s", Double),  # When to send it next on MQTT,
    Column("post_s", Double),  # and to the webhook. Null once it is sent.
    Index("alerts_by_terminal", "terminal", "end_s"),
    Index("alerts_open", "end_s"),
    Index("alerts_to_publish", "publish_s"),
    Index("alerts_to_post", "post_s"),
    sqlite_autoincrement=True,
)
