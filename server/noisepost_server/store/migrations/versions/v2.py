"""Version 2: sites with rules, recipients, users, notes, imports, commands and clips."""

import re
from typing import Any

import sqlalchemy as sa
from alembic import op

from noisepost_server.store.migrations.versions.v1 import BIG, BYTES, NAME, SERIAL, TEXT, TIME, _table

revision = "2"
down_revision = "1"

FLAG, REAL = sa.Boolean(), sa.Double[float]()
_COLUMNS: dict[str, dict[str, Any]] = {
    "terminals": {"symptoms": BYTES, "troubled_s": TIME, "changed_from_ms": BIG, "changed_to_ms": BIG},
    "streams": {"first_ms": BIG, "duplicate": FLAG, "replaced": BYTES},
    "alerts": {"notify_s": TIME, "site": NAME, "level_db": REAL},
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
    _add_tables()


def _carry_exceedances() -> None:
    """One that is open goes on at its terminal's site, from the level that its message announced."""
    connection = op.get_bind()
    query = sa.text("SELECT id, message FROM alerts WHERE kind = 'exceedance' AND end_s IS NULL")
    change = sa.text("UPDATE alerts SET site = terminal, level_db = :level_db WHERE id = :id")
    for alert_id, message in connection.execute(query).all():
        level = re.search(r" was (-?[0-9.]+)", message)
        connection.execute(change, {"id": alert_id, "level_db": float(level[1]) if level else None})


def _add_tables() -> None:
    _table(
        "audit",
        {"id": SERIAL},
        {"time_s": TIME, "author": TEXT, "action": TEXT, "subject": TEXT, "detail": TEXT},
        {},
    )
    _table("calibrations", {"terminal": NAME, "from_ms": BIG, "calibration": NAME}, {}, {})
    _table(
        "clips",
        {"terminal": NAME, "start_ms": BIG},
        {"command": BIG, "changed_s": TIME, "content": BYTES},
        {
            "size": sa.Integer(),
            "digest": BYTES,
            "lead_s": TIME,
            "duration_s": TIME,
            "played_by": TEXT,
            "played_s": TIME,
        },
    )
    _table(
        "commands",
        {"id": SERIAL},
        {
            "token": NAME,
            "terminal": NAME,
            "kind": NAME,
            "arguments": BYTES,
            "author": TEXT,
            "created_s": TIME,
            "expires_s": TIME,
            "state": NAME,
            "reason": TEXT,
            "attempt": sa.Integer(),
            "unanswered": sa.Integer(),
            "sent_s": TIME,
        },
        {"finished_s": TIME, "result": BYTES, "holder": NAME},
    )
    op.create_index("commands_by_state", "commands", ["state", "terminal"])
    op.create_index("commands_by_terminal", "commands", ["terminal", "id"])
    op.create_index("commands_by_token", "commands", ["token"])
    _table("cut_levels", {"terminal": NAME, "start_ms": BIG, "stream": NAME, "seq": BIG}, {"body": BYTES}, {})
    _table(
        "definitions",
        {"id": SERIAL},
        {"kind": NAME, "name": NAME, "author": TEXT, "time_s": TIME},
        {"body": BYTES},
    )
    op.create_index("definitions_by_name", "definitions", ["kind", "name", "id"])
    _table("deliveries", {"recipient": NAME, "place": sa.Integer(), "alert": BIG}, {}, {})
    _table("imports", {"id": SERIAL}, {"body": BYTES, "changed_s": TIME}, {})
    _table(
        "judgements",
        {"site": NAME},
        {"version": BIG},
        {"wake_s": TIME, "basis": TEXT, "memory": BYTES, "rules": BYTES, "verdicts": BYTES},
    )
    op.create_index("judgements_to_wake", "judgements", ["wake_s"])
    _table("labels", {"terminal": NAME, "start_ms": BIG}, {"label": NAME, "author": TEXT}, {})
    _table(
        "mailboxes",
        {"recipient": NAME, "place": sa.Integer()},
        {"due_s": TIME, "paid_s": TIME, "failures": sa.Integer()},
        {"leased_s": TIME, "failure": TEXT},
    )
    _table(
        "notes",
        {"id": SERIAL},
        {"start_ms": BIG, "end_ms": BIG, "text": TEXT, "exclude": FLAG, "author": TEXT, "created_s": TIME},
        {"terminal": NAME, "site": NAME, "withdrawn_s": TIME, "withdrawn_by": TEXT},
    )
    op.create_index("notes_by_site", "notes", ["site", "start_ms"])
    op.create_index("notes_by_terminal", "notes", ["terminal", "start_ms"])
    _table("recent_levels", {"site": NAME}, {"basis": TEXT, "body": BYTES}, {})
    _table(
        "report_mail",
        {"month": NAME, "recipient": NAME, "place": sa.Integer()},
        {"failures": sa.Integer()},
        {"due_s": TIME, "failure": TEXT},
    )
    _table(
        "reviews",
        {"id": SERIAL},
        {"kind": NAME, "name": NAME, "from_ms": BIG, "to_ms": BIG, "asked_s": TIME},
        {},
    )
    _table("sign_ins", {"cookie_hash": NAME}, {"key_hash": NAME, "expires_s": TIME}, {})
    _table("signing_keys", {"id": SERIAL}, {"seed": BYTES}, {})
    _table("staged", {"import_id": BIG, "seq": BIG}, {"body": BYTES}, {})
    _table(
        "system_checks",
        {"terminal": NAME, "time_ms": BIG},
        {"passed": FLAG},
        {"level_db": REAL, "reference_db": REAL},
    )
    _table("users", {"name": NAME}, {"role": NAME, "key_hash": NAME, "created_s": TIME}, {"revoked_s": TIME})
    op.create_index("users_by_key", "users", ["key_hash"])
