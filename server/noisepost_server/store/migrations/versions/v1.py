"""The first version."""

import secrets
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "1"
down_revision = None

NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
BIG, BYTES, TIME, TEXT = sa.BigInteger(), sa.LargeBinary(), sa.Double[float](), sa.Text()


def _table(
    name: str, key: dict[str, Any], required: dict[str, Any], optional: dict[str, Any], *more: Any
) -> sa.Table:
    return op.create_table(
        name,
        *(sa.Column(column, kind, primary_key=True) for column, kind in key.items()),
        *(sa.Column(column, kind, nullable=False) for column, kind in required.items()),
        *(sa.Column(column, kind) for column, kind in optional.items()),
        *more,
        sqlite_autoincrement="id" in key,
    )


def upgrade() -> None:
    """Make the tables, and give the database its identity."""
    facts = _table("facts", {"name": NAME}, {"value": TEXT}, {})
    op.bulk_insert(facts, [{"name": "id", "value": secrets.token_hex(4)}])
    _table(
        "terminals",
        {"terminal": NAME},
        {"known_s": TIME, "due": sa.Boolean()},
        {"reported_s": TIME, "status": BYTES, "episodes": BYTES}
        | {"verdicts": BYTES, "judged_ms": BIG, "judge_at_ms": BIG},
    )
    _table(
        "streams", {"terminal": NAME, "stream": NAME}, {"have": BYTES, "refused": BYTES}, {"latest": BYTES}
    )
    op.create_index("terminals_due", "terminals", ["due"])
    _table("reports", {"terminal": NAME, "stream": NAME, "seq": BIG}, {"start_ms": BIG, "body": BYTES}, {})
    op.create_index("reports_by_time", "reports", ["terminal", "start_ms", "stream", "seq"])
    _table(
        "measures",
        {"terminal": NAME, "start_ms": BIG, "stream": NAME, "seq": BIG},
        {"end_ms": BIG, "body": BYTES},
        {},
    )
    _table(
        "revisions",
        {"terminal": NAME, "utc_day": sa.Integer()},
        {"revision": BIG, "from_ms": BIG},
        {"changed_s": TIME},
    )
    waiting = sa.text("changed_s IS NOT NULL")
    op.create_index(
        "revisions_waiting", "revisions", ["utc_day"], sqlite_where=waiting, postgresql_where=waiting
    )
    _table("days", {"terminal": NAME, "day": sa.Integer()}, {"basis": TEXT, "body": BYTES}, {})
    _table("events", {"terminal": NAME, "start_ms": BIG}, {"body": BYTES}, {})
    _table("live", {"terminal": NAME}, {"received_s": TIME, "body": BYTES}, {})
    _table(
        "alerts",
        {"id": SERIAL},
        {"terminal": NAME, "kind": NAME, "subject": NAME, "start_s": TIME, "message": TEXT},
        {"end_s": TIME, "publish_s": TIME, "post_s": TIME},
    )
    op.create_index("alerts_by_terminal", "alerts", ["terminal", "end_s"])
    op.create_index("alerts_open", "alerts", ["end_s"])
    op.create_index("alerts_to_publish", "alerts", ["publish_s"])
    op.create_index("alerts_to_post", "alerts", ["post_s"])
    _table(
        "quarantine",
        {"id": SERIAL},
        {"fingerprint": NAME, "received_s": TIME, "topic": TEXT, "reason": TEXT}
        | {"size": BIG, "excerpt": BYTES},
        {},
        sa.UniqueConstraint("fingerprint", name="quarantine_once"),
    )
    _table("sessions", {"client_id": NAME}, {"seen_s": TIME}, {})
    if op.get_bind().dialect.name == "postgresql":  # Keep bodies in their rows; they do not compress further.
        for name in ("reports", "measures"):
            op.execute(f"ALTER TABLE {name} SET (toast_tuple_target = 8160)")
