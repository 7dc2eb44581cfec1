"""The tables of how each site stands against its rules."""

from sqlalchemy import BigInteger, Column, Double, Index, LargeBinary, Table, Text

from noisepost_server.store.schema.base import Name, Serial, metadata

# A site's row is also the lock on its exceedances and warnings.
judgements = Table(
    "judgements",
    metadata,
    Column("site", Name, primary_key=True),
    Column("version", BigInteger, nullable=False),  # Counts the changes to the row.
    Column("wake_s", Double),  # When it is to be judged even if no report comes.
    Column("basis", Text),  # A digest of all that it was judged by.
    Column("memory", LargeBinary),
    Column("rules", LargeBinary),  # These two are what the overview shows.
    Column("verdicts", LargeBinary),
    Index("judgements_to_wake", "wake_s"),
)

# Times of a record that have changed otherwise than by a terminal's reports, and wait to be judged again.
reviews = Table(
    "reviews",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("kind", Name, nullable=False),
    Column("name", Name, nullable=False),
    Column("from_ms", BigInteger, nullable=False),
    Column("to_ms", BigInteger, nullable=False),
    Column("asked_s", Double, nullable=False),
    sqlite_autoincrement=True,
)
