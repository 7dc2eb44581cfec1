"""The tables behind the report and the map."""

from sqlalchemy import BigInteger, Boolean, Column, Double, Integer, LargeBinary, Table, Text

from noisepost_server.store.schema.base import Name, metadata

# A status tells only the latest check and the calibration in force. These two keep each that was told.
system_checks = Table(
    "system_checks",
    metadata,
    Column("terminal", Name, primary_key=True),
    Column("time_ms", BigInteger, primary_key=True),
    Column("passed", Boolean, nullable=False),
    Column("level_db", Double),
    Column("reference_db", Double),
)

calibrations = Table(
    "calibrations",
    metadata,
    Column("terminal", Name, primary_key=True),
    Column("from_ms", BigInteger, primary_key=True),
    Column("calibration", Name, primary_key=True),  # Its id; empty if none is in force.
)

# Each month's report to each destination of each recipient. No address is kept here.
report_mail = Table(
    "report_mail",
    metadata,
    Column("month", Name, primary_key=True),
    Column("recipient", Name, primary_key=True),
    Column("place", Integer, primary_key=True),
    Column("due_s", Double),  # When any worker may try next. Null once it is sent.
    Column("failures", Integer, nullable=False),
    Column("failure", Text),
)

# A cache of each site's levels of its last days. Any row can be deleted.
recent_levels = Table(
    "recent_levels",
    metadata,
    Column("site", Name, primary_key=True),
    Column("basis", Text, nullable=False),
    Column("body", LargeBinary, nullable=False),
)
