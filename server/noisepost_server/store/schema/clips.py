"""The tables of events' labels, and of the clips that were asked for."""

from sqlalchemy import BigInteger, Column, Double, Integer, LargeBinary, Table, Text

from noisepost_server.store.schema.base import Name, metadata

labels = Table(
    "labels",
    metadata,
    Column("terminal", Name, primary_key=True),
    Column("start_ms", BigInteger, primary_key=True),
    Column("label", Name, nullable=False),
    Column("author", Text, nullable=False),
)

clips = Table(
    "clips",
    metadata,
    Column("terminal", Name, primary_key=True),
    Column("start_ms", BigInteger, primary_key=True),  # Of its event.
    Column("command", BigInteger, nullable=False),  # The latest that asked for it.
    Column("changed_s", Double, nullable=False),  # When it was asked for, or its last piece came.
    Column("size", Integer),
    Column("digest", LargeBinary),
    Column("lead_s", Double),
    Column("duration_s", Double),  # Null until it is whole.
    Column("played_by", Text),
    Column("played_s", Double),
    Column("content", LargeBinary, nullable=False),
    info={"copied": False},  # In a backup, a clip would never expire.
)
