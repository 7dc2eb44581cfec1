"""The tables. Instants are POSIX times; JSON is kept as bytes, since PostgreSQL's text cannot hold it all."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    text,
)

DAY_MS = 86_400_000
Name = Text().with_variant(Text(collation="C"), "postgresql")  # Sorts alike on both databases.
Serial = BigInteger().with_variant(Integer(), "sqlite")
metadata = MetaData()

facts = Table(
    "facts",
    metadata,
    Column("name", Name, primary_key=True),
    Column("value", Text, nullable=False),
)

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

streams = Table(
    "streams",
    metadata,
    Column("terminal", Name, primary_key=True),
    Column("stream", Name, primary_key=True),
    Column("have", LargeBinary, nullable=False),
    Column("refused", LargeBinary, nullable=False),
    Column("latest", LargeBinary),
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
