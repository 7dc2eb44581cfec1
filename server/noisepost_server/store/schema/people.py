"""The tables of users, of what they defined in the dashboard, and of all that they changed."""

from sqlalchemy import Column, Double, Index, LargeBinary, Table, Text

from noisepost_server.store.schema.base import Name, Serial, metadata

users = Table(
    "users",
    metadata,
    Column("name", Name, primary_key=True),
    Column("role", Name, nullable=False),
    Column("key_hash", Name, nullable=False),
    Column("created_s", Double, nullable=False),
    Column("revoked_s", Double),
    Index("users_by_key", "key_hash"),
)

# A browser's session. It names the key that opened it, and so ends with that key.
sign_ins = Table(
    "sign_ins",
    metadata,
    Column("cookie_hash", Name, primary_key=True),
    Column("key_hash", Name, nullable=False),
    Column("expires_s", Double, nullable=False),
)

audit = Table(
    "audit",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("time_s", Double, nullable=False),
    Column("author", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("subject", Text, nullable=False),
    Column("detail", Text, nullable=False),
    sqlite_autoincrement=True,
)

# Every version of each site, recipient and retirement. The last of a kind and a name holds.
definitions = Table(
    "definitions",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("kind", Name, nullable=False),
    Column("name", Name, nullable=False),
    Column("body", LargeBinary),  # JSON with the keys of the configuration file; null once it is removed.
    Column("author", Text, nullable=False),
    Column("time_s", Double, nullable=False),
    Index("definitions_by_name", "kind", "name", "id"),
    sqlite_autoincrement=True,
)
