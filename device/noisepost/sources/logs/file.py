"""One file: its table, its columns and its rows, with the times still as they are written."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo
from pathlib import Path
from typing import BinaryIO

from noisepost.errors import InputError
from noisepost.sources.logs import title, workbook
from noisepost.sources.logs.body import Body
from noisepost.sources.logs.clocks import Clock, choose_clock
from noisepost.sources.logs.columns import Columns, choose_columns
from noisepost.sources.logs.dates import DAY_S, unwrap
from noisepost.sources.logs.notes import Notes, counted, quoted
from noisepost.sources.logs.options import DateOrder, LogOptions
from noisepost.sources.logs.plausible import flag_implausible, warn_if_running
from noisepost.sources.logs.rows import Rows
from noisepost.sources.logs.table import Table, find_table
from noisepost.sources.logs.text import text_blocks
from noisepost.sources.logs.vendors import LOG_SHEETS, Vendor, vendor_of
from noisepost.times import utc


@dataclass(eq=False)
class LogFile:
    path: Path
    rows: Rows
    clock: Clock
    columns: Columns
    vendor: Vendor | None
    dotted: bool
    """Its dates are written as in 01.02.2026."""
    stated_zone: tzinfo | None
    stated_step_s: float | None
    stated_order: DateOrder | None
    step_s: float = 0.0


def read_file(path: Path, options: LogOptions, notes: Notes) -> LogFile:
    with path.open("rb") as file:
        table, blocks = _open_table(file, options, notes)
        clock, columns, vendor = _layout(table, options, notes)
        if clock.keeps == "nothing" and not (options.step_s or title.step_s(table.heading)):
            raise InputError(
                f"has no time that can be read in rows such as {quoted(' | '.join(table.sample[0]))}; "
                "write times as in 2026-03-01 08:00:00, or say how long a row lasts, as in --step 1s"
            )
        body = Body(table, clock, columns)
        rows = body.read(blocks, notes)
    if table.passed_over > 1:
        notes.warn(f"left out {counted(table.passed_over)} of another table before line {table.first_row}")
    flag_implausible(rows, columns.label, notes)
    warn_if_running(rows["level_db"], columns.label, notes)
    if clock.keeps == "time of day" and not options.start and len(rows["clock_s"]):
        start_s = title.start_s(table.heading, options.date_order)
        if start_s is not None:
            _date_rows(rows, start_s, notes)
            clock = replace(clock, keeps="dates")
    zone = UTC if clock.utc else title.zone(table.heading)
    stated = zone, title.step_s(table.heading), _stated_order(table, clock)
    return LogFile(path, rows, clock, columns, vendor, b"." in body.date_marks, *stated)


def _date_rows(rows: Rows, start_s: float, notes: Notes) -> None:
    """Gives times of day the date of the start, or the next one if midnight came before the first row."""
    day = utc(start_s + DAY_S * (start_s % DAY_S - rows["clock_s"][0] > DAY_S / 2))
    unwrap(rows["clock_s"], DAY_S)
    rows["day"][:] = day.year * 10000 + day.month * 100 + day.day
    notes.say(f"the first date is {day:%Y-%m-%d}, by its title (--start gives another)")


def _layout(table: Table, options: LogOptions, notes: Notes) -> tuple[Clock, Columns, Vendor | None]:
    clock, vendor = choose_clock(table), vendor_of(table.heading)
    return (
        clock,
        choose_columns(table, {*clock.columns, *clock.others}, options, vendor, notes),
        vendor,
    )


def _open_table(file: BinaryIO, options: LogOptions, notes: Notes) -> tuple[Table, Iterator[bytes]]:
    is_workbook = file.read(len(workbook.MAGIC)) == workbook.MAGIC
    file.seek(0)
    if not is_workbook:
        return find_table(text_blocks(file), options.column)
    sheets = workbook.open_sheets(file, options.sheet)
    name = _log_sheet(sheets, options) if len(sheets) > 1 else next(iter(sheets))
    notes.say(f"sheet {quoted(name)}")
    return find_table(sheets[name](), options.column)


def _log_sheet(sheets: workbook.Sheets, options: LogOptions) -> str:
    logs, complaints = [], []
    for name, blocks in sheets.items():
        try:
            table, _ = find_table(blocks(), options.column)
            clock, columns, _ = _layout(table, options, Notes())
        except InputError as error:
            complaints.append(f"sheet {quoted(name)} {error}")
        else:
            logs.append((name, (len(table.sample) > 1, clock.keeps != "nothing", columns.level is not None)))
    if not logs:
        named = [text for text, name in zip(complaints, sheets, strict=True) if LOG_SHEETS.search(name)]
        raise InputError((named or [text for text in complaints if "--column" in text] or complaints)[0])
    best = [name for name, worth in logs if worth == max(worth for _, worth in logs)]
    named = [name for name in best if LOG_SHEETS.search(name)]
    if len(best) > 1 and len(named) != 1:
        raise InputError(
            f"has several sheets with a log; choose with --sheet: {', '.join(map(quoted, best))}"
        )
    return (named or best)[0]


def _stated_order(table: Table, clock: Clock) -> DateOrder | None:
    """From a name such as `Date (DD/MM/YYYY)`."""
    names = " ".join(table.names[column] for column in clock.columns).lower()
    return (
        "dmy" if re.search(r"\bdd\Wmm\Wyy", names) else "mdy" if re.search(r"\bmm\Wdd\Wyy", names) else None
    )
