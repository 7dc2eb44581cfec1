"""The tables of imports."""

from sqlalchemy import BigInteger, Column, Double, LargeBinary, Table

from noisepost_server.store.schema.base import Serial, metadata

imports = Table(
    "imports",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("body", LargeBinary, nullable=False),
    Column("changed_s", Double, nullable=False),
    sqlite_autoincrement=True,
)

# The compressed reports of an import that was read and is not yet stored. Any worker can take it from here.
staged = Table(
    "staged",
    metadata,
    Column("import_id", BigInteger, primary_key=True),
    Column("seq", BigInteger, primary_key=True),
    Column("body", LargeBinary, nullable=False),
)
