"""The tables of what terminals send, and of the figures cached from it."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    UniqueConstraint,
    text,
)

from noisepost_server.store.schema.base import Name, Serial, metadata

streams = Table(
    "streams",
    metadata,
    Column("terminal", Name, primary_key=True),
    Column("stream", Name, primary_key=True),
    Column("have", LargeBinary, nullable=False),
    Column("refused", LargeBinary, nullable=False),
    Column("latest", LargeBinary),
    Column("first_ms", BigInteger),  # The earliest start of its reports whose clock was set, since version 2.
    Column("duplicate", Boolean),  # It went on beside another stream of its terminal.
    Column("replaced", LargeBinary),  # The reports whose rightly dated successors came before they did.
)

# Each report as it was sent, compressed.
reports = Table(
    "reports",
    metadata,
    Column("terminal", Name, primary_key=True),
    Column("stream", Name, primary_key=True),
    Column("seq", BigInteger, primary_key=True),
    Column("start_ms", BigInteger, nullable=False),
    Column("body", LargeBinary, nullable=False),
    Index("reports_by_time", "terminal", "start_ms", "stream", "seq"),
)

# What indicators need of each report. It can outlive the report.
measures = Table(
    "measures",
    metadata,
    Column("terminal", Name, primary_key=True),
    Column("start_ms", BigInteger, primary_key=True),
    Column("stream", Name, primary_key=True),
    Column("seq", BigInteger, primary_key=True),
    Column("end_ms", BigInteger, nullable=False),
    Column("body", LargeBinary, nullable=False),
)

# Counts every change to the measures of a UTC day, so that a cached day can be checked without a lock.
revisions = Table(
    "revisions",
    metadata,
    Column("terminal", Name, primary_key=True),
    Column("utc_day", Integer, primary_key=True),
    Column("revision", BigInteger, nullable=False),
    Column("from_ms", BigInteger, nullable=False),  # The earliest start of a measure that touches the day.
    Column("changed_s", Double),  # Null once the cache has caught up.
    Index(
        "revisions_waiting",
        "utc_day",
        sqlite_where=text("changed_s IS NOT NULL"),
        postgresql_where=text("changed_s IS NOT NULL"),
    ),
)

# A cache of each local day's rollup. Any row can be deleted.
days = Table(
    "days",
    metadata,
    Column("terminal", Name, primary_key=True),
    Column("day", Integer, primary_key=True),
    Column("basis", Text, nullable=False),
    Column("body", LargeBinary, nullable=False),
)

events = Table(
    "events",
    metadata,
    Column("terminal", Name, primary_key=True),
    Column("start_ms", BigInteger, primary_key=True),
    Column("body", LargeBinary, nullable=False),
)

live = Table(
    "live",
    metadata,
    Column("terminal", Name, primary_key=True),
    Column("received_s", Double, nullable=False),
    Column("body", LargeBinary, nullable=False),
)

quarantine = Table(
    "quarantine",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("fingerprint", Name, nullable=False),
    Column("received_s", Double, nullable=False),
    Column("topic", Text, nullable=False),
    Column("reason", Text, nullable=False),
    Column("size", BigInteger, nullable=False),
    Column("excerpt", LargeBinary, nullable=False),
    UniqueConstraint("fingerprint", name="quarantine_once"),
    sqlite_autoincrement=True,
)

# The sessions that servers hold at the broker.
sessions = Table(
    "sessions",
    metadata,
    Column("client_id", Name, primary_key=True),
    Column("seen_s", Double, nullable=False),
)
