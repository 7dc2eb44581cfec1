"""The tables of commands to terminals, and of the keys that sign them."""

from sqlalchemy import Column, Double, Index, Integer, LargeBinary, Table, Text

from noisepost_server.store.schema.base import Name, Serial, metadata

signing_keys = Table(
    "signing_keys",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("seed", LargeBinary, nullable=False),
    sqlite_autoincrement=True,
)

commands = Table(
    "commands",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("token", Name, nullable=False),  # Its id on the wire: random, so a restored backup repeats none.
    Column("terminal", Name, nullable=False),
    Column("kind", Name, nullable=False),
    Column("arguments", LargeBinary, nullable=False),
    Column("author", Text, nullable=False),
    Column("created_s", Double, nullable=False),
    Column("expires_s", Double, nullable=False),
    Column("state", Name, nullable=False),
    Column("reason", Text, nullable=False),
    Column("finished_s", Double),
    Column("result", LargeBinary),
    Column("attempt", Integer, nullable=False),  # Workers take turns by raising it.
    Column("unanswered", Integer, nullable=False),
    Column("sent_s", Double, nullable=False),
    Column("holder", Name),  # The key of the terminal that was told to obey it, while that may have happened.
    Index("commands_by_state", "state", "terminal"),
    Index("commands_by_token", "token"),
    Index("commands_by_terminal", "terminal", "id"),
    sqlite_autoincrement=True,
)
