"""Version 2: sites with rules, more kinds of alert, and their delivery to recipients."""

import re
from typing import Any

import sqlalchemy as sa
from alembic import op

from noisepost_server.store.migrations.versions.v1 import BIG, BYTES, NAME, TIME
from noisepost_server.store.schema import metadata

revision = "2"
down_revision = "1"

_COLUMNS: dict[str, dict[str, Any]] = {
    "terminals": {"symptoms": BYTES, "troubled_s": TIME, "changed_from_ms": BIG, "changed_to_ms": BIG},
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
    op.drop_index("terminals_due", "terminals")
    for name in ("verdicts", "judged_ms", "judge_at_ms", "due"):  # Sites are judged anew, in silence.
        op.execute(f"ALTER TABLE terminals DROP COLUMN {name}")
    _carry_exceedances()
    metadata.create_all(op.get_bind())


def _carry_exceedances() -> None:
    """One that is open goes on at its terminal's site, from the level that its message announced."""
    connection = op.get_bind()
    query = sa.text("SELECT id, message FROM alerts WHERE kind = 'exceedance' AND end_s IS NULL")
    change = sa.text("UPDATE alerts SET site = terminal, level_db = :level_db WHERE id = :id")
    for alert_id, message in connection.execute(query).all():
        level = re.search(r" was (-?[0-9.]+)", message)
        connection.execute(change, {"id": alert_id, "level_db": float(level[1]) if level else None})
