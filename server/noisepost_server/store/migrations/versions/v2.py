"""Version 2: sites with rules, more kinds of alert, and their delivery to recipients."""

from typing import Any

import sqlalchemy as sa
from alembic import op

from noisepost_server.store.migrations.versions.v1 import BIG, BYTES, NAME, TIME
from noisepost_server.store.schema import metadata

revision = "2"
down_revision = "1"

_COLUMNS: dict[str, dict[str, Any]] = {
    "terminals": {"symptoms": BYTES, "troubled_s": TIME},
    "streams": {"first_ms": BIG, "duplicate": sa.Boolean()},
    "alerts": {"notify_s": TIME, "site": NAME, "level_db": sa.Double[float]()},
}


def upgrade() -> None:
    """Change the old tables and their data, and make the new ones."""
    for table, columns in _COLUMNS.items():
        for name, kind in columns.items():
            op.add_column(table, sa.Column(name, kind))
    op.create_index("alerts_to_notify", "alerts", ["notify_s"])
    op.create_index("alerts_by_site", "alerts", ["site", "end_s"])
    metadata.create_all(op.get_bind())
