"""The tables of terminals and their alerts."""

from sqlalchemy import (
    BigInteger,
    Column,
    Double,
    Index,
    Integer,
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
    Column("changed_from_ms", BigInteger),  # The time of the reports that have yet to be judged.
    Column("changed_to_ms", BigInteger),
    Column("symptoms", LargeBinary),  # What may become a fault if it lasts.
    Column("troubled_s", Double),  # Since when its health has had a problem that is not yet announced.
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
    Column("post_s", Double),  # to the webhook,
    Column("notify_s", Double),  # and into `deliveries`. Null once it is sent.
    Column("site", Name),  # Of an exceedance or a warning.
    Column("level_db", Double),  # Of the window that an exceedance announced.
    Index("alerts_by_terminal", "terminal", "end_s"),
    Index("alerts_open", "end_s"),
    Index("alerts_to_publish", "publish_s"),
    Index("alerts_to_post", "post_s"),
    Index("alerts_to_notify", "notify_s"),
    Index("alerts_by_site", "site", "end_s"),
    sqlite_autoincrement=True,
)

# Each destination of each recipient, by its place among them. No address is kept here.
mailboxes = Table(
    "mailboxes",
    metadata,
    Column("recipient", Name, primary_key=True),
    Column("place", Integer, primary_key=True),
    Column("due_s", Double, nullable=False),  # It gets nothing before this.
    Column("paid_s", Double, nullable=False),
    Column("leased_s", Double),  # A worker is sending to it until then.
    Column("failures", Integer, nullable=False),
    Column("failure", Text),
)

# The alerts that a destination has yet to accept.
deliveries = Table(
    "deliveries",
    metadata,
    Column("recipient", Name, primary_key=True),
    Column("place", Integer, primary_key=True),
    Column("alert", BigInteger, primary_key=True),
)
