"""Version 2: the tables that are new since version 1."""

from alembic import op

from noisepost_server.store.schema import metadata

revision = "2"
down_revision = "1"


def upgrade() -> None:
    metadata.create_all(op.get_bind())
