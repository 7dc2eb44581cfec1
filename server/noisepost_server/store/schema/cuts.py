"""The table that keeps exclusions exact once retention has deleted the reports that they cut."""

from sqlalchemy import BigInteger, Column, LargeBinary, Table

from noisepost_server.store.schema.base import Name, metadata

# The short Leq and the events of each report that an exclusion or a deployment cuts, as compressed JSON.
cut_levels = Table(
    "cut_levels",
    metadata,
    Column("terminal", Name, primary_key=True),
    Column("start_ms", BigInteger, primary_key=True),
    Column("stream", Name, primary_key=True),
    Column("seq", BigInteger, primary_key=True),
    Column("body", LargeBinary, nullable=False),
)
