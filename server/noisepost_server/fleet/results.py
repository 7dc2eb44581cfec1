"""A command and its result in words, for the command line and the dashboard alike."""

from datetime import datetime
from typing import NamedTuple

from msgspec import Struct

from noisepost.errors import InputError
from noisepost.terminal.calibration.history import Calibration
from noisepost.terminal.remote.settings import Values, listed, spelt
from noisepost.terminal.remote.wire import typed
from noisepost_server.model.command import CommandLine


class Table(NamedTuple):
    """Of plain text."""

    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


class _Check(Struct):
    check: str
    status: str
    detail: str
    cure: str | None = None


class _Result(Struct):
    settings: Values = {}
    remote: Values = {}
    checks: list[_Check] = []
    lines: list[str] = []
    calibrations: list[Calibration] = []


def title(line: CommandLine) -> str:
    """As it would be typed."""
    return f"set {listed(line.arguments)}" if line.kind == "set" else line.kind


def table_of(line: CommandLine) -> Table | None:
    """None if the reason says all."""
    try:
        result = typed(line.result or {}, _Result)
    except InputError:
        return Table(("Result of a later release",), [(str(line.result),)])
    tables = (
        Table(
            ("Setting", "Value", "Set by"),
            [
                (n, spelt(v), "the server" if n in result.remote else "its file")
                for n, v in result.settings.items()
            ],
        ),
        Table(
            ("Check", "Outcome", "Detail", "Cure"),
            [(one.check, one.status, one.detail, one.cure or "") for one in result.checks],
        ),
        Table(("Log",), [(text,) for text in result.lines]),
        Table(
            ("Time", "Calibrator", "Drift", "Calibration"),
            [_calibration(one) for one in reversed(result.calibrations)],
        ),
    )
    return next((table for table in tables if table.rows), None)


def in_utc(time: datetime) -> str:
    """To the minute."""
    return f"{time:%Y-%m-%d %H:%M} UTC"


def _calibration(one: Calibration) -> tuple[str, ...]:
    drift = "" if one.drift_db is None else f"{one.drift_db:+.2f} dB"
    return in_utc(one.time), f"{one.level_db:g} dB at {one.frequency_hz} Hz", drift, one.id
