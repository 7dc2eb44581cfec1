"""`noisepost export`: the reports that a terminal keeps."""

import logging
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TextIO

import click

from noisepost.cli.report_table import print_lines
from noisepost.cli.terminal_options import config_option
from noisepost.errors import InputError
from noisepost.reports import Report, encode
from noisepost.reports.spreadsheet import Sheet, columns
from noisepost.terminal.config import Config
from noisepost.terminal.delivery.archive import FILE_NAME, read_reports
from noisepost.times import parse_time

log = logging.getLogger(__name__)


@click.command("export")
@config_option
@click.option("--from", "from_", metavar="TIME", help="Reports that start at or after this time.")
@click.option("--to", metavar="TIME", help="Reports that start before this time.")
@click.option("--json", "as_json", is_flag=True, help="Print each whole report as a line of JSON.")
@click.option(
    "--csv",
    "csv_path",
    type=click.Path(dir_okay=False, allow_dash=True, path_type=Path),
    is_flag=False,
    flag_value="-",
    metavar="[FILE]",
    help="Write CSV to FILE, or print it.",
)
def command(config: Config, from_: str | None, to: str | None, as_json: bool, csv_path: Path | None) -> None:
    """Print the stored reports, oldest first. The terminal may be running.

    Times are written as 2026-03-01 or 2026-03-01T08:00, and are in the terminal's zone unless they give one.
    """
    from_s, to_s = (None if text is None else parse_time(text, config.zone) for text in (from_, to))
    if from_s is not None and to_s is not None and from_s >= to_s:
        raise InputError("--to must be later than --from; for one whole day, give the next day as --to")
    if as_json and csv_path:
        raise InputError("give either --json or --csv")
    if csv_path and csv_path.name.startswith(FILE_NAME):
        raise InputError(f"{csv_path} is the name of an outbox; give the CSV file another")

    def reports() -> Iterator[Report]:
        return read_reports(config.state_dir, from_s, to_s)

    if empty := next(reports(), None) is None:
        log.warning("no stored report starts in that time" if from_ or to else "no reports are stored yet")
    if as_json:
        for report in reports():
            click.echo(encode(report).decode())
    elif csv_path == Path("-"):
        _write_csv(reports, sys.stdout)
    elif csv_path:
        with csv_path.open("w", encoding="utf-8-sig", newline="") as file:
            _write_csv(reports, file)
    elif not empty:
        print_lines(reports(), config.zone)


def _write_csv(reports: Callable[[], Iterator[Report]], file: TextIO) -> None:
    """Two passes, since the settings, and with them the columns, may have changed on the way."""
    percentiles: dict[str, None] = {}
    bands = False
    for report in reports():
        percentiles |= dict.fromkeys(report.percentiles)
        bands |= bool(report.bands)
    sheet = Sheet(file, columns(percentiles, bands))
    for report in reports():
        sheet.write(report)
