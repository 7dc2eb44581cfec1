"""What all tables share."""

from sqlalchemy import (
    BigInteger,
    Column,
    Integer,
    MetaData,
    Table,
    Text,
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
