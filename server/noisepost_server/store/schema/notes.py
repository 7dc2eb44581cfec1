"""The table of notes and exclusions."""

from sqlalchemy import BigInteger, Boolean, Column, Double, Index, Table, Text

from noisepost_server.store.schema.base import Name, Serial, metadata

notes = Table(
    "notes",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("terminal", Name),  # One of these two says what the note was made on.
    Column("site", Name),
    Column("start_ms", BigInteger, nullable=False),
    Column("end_ms", BigInteger, nullable=False),
    Column("text", Text, nullable=False),
    Column("exclude", Boolean, nullable=False),
    Column("author", Text, nullable=False),
    Column("created_s", Double, nullable=False),
    Column("withdrawn_s", Double),
    Column("withdrawn_by", Text),
    Index("notes_by_terminal", "terminal", "start_ms"),
    Index("notes_by_site", "site", "start_ms"),
    sqlite_autoincrement=True,
)
