"""Files into reports, by the path of `noisepost analyse`. As a program, it does so for an upload."""

import logging
import math
import os
import sys
from collections.abc import Iterator
from datetime import tzinfo
from typing import Any

import click
import msgspec

from noisepost.cli import analyse
from noisepost.cli.inputs import open_inputs
from noisepost.errors import InputError
from noisepost.reports import Report
from noisepost.times import parse_zone

USUAL_INTERVAL_S = 900
MOST_MEMORY_BYTES = 4 * 2**30
OPTIONS = [own for own in analyse.command.params if own.name not in ("plot_path", "csv_path", "as_json")]
"""The files and the options of `analyse`, less those that say where its results go."""


class Read(msgspec.Struct, tag=True):
    """A report, and the share of the input that lies before its end."""

    report: Report
    progress: float


class Said(msgspec.Struct, tag=True):
    """A warning; or the refusal that ends the reading."""

    text: str
    refusal: bool = False


def read(options: dict[str, Any], zone: tzinfo | None) -> Iterator[Read]:
    """`zone` is for local times where neither the options nor the files name one."""
    series = open_inputs(default_zone=zone, logged_bands=True, **options)
    if not series.dated:
        raise InputError("the files do not say when they were measured; give their start with --start")
    if options["interval"] is None:
        options = options | {"interval": f"{max(math.ceil(series.step_s), USUAL_INTERVAL_S)}s"}
    for report in analyse.reports_of(series, analyse.report_settings(series, options)):
        done = (report.end.timestamp() - series.start_s) / max(series.end_s - series.start_s, 1)
        yield Read(report, min(done, 1.0))


class _Lines(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say(Said(record.getMessage()))


def _say(item: Read | Said) -> None:
    sys.stdout.buffer.write(msgspec.json.encode(item) + b"\n")
    sys.stdout.buffer.flush()


def main(zone: str, *arguments: str) -> None:
    """A line of JSON for each report and warning. It gives way to the server, and has a limit on memory."""
    import resource  # Not on every system that `noisepost-server import` runs on.

    os.nice(10)
    resource.setrlimit(resource.RLIMIT_DATA, (MOST_MEMORY_BYTES, resource.getrlimit(resource.RLIMIT_DATA)[1]))
    logging.basicConfig(level=logging.INFO, handlers=[_Lines()])
    try:
        options = click.Command("import", params=OPTIONS).make_context("import", list(arguments)).params
        for item in read(options, parse_zone(zone) if zone else None):
            _say(item)
    except click.ClickException as error:
        _say(Said(error.format_message(), refusal=True))
    except InputError as error:
        _say(Said(str(error), refusal=True))
    except MemoryError:
        _say(Said("the files need too much memory; upload fewer at a time", refusal=True))


if __name__ == "__main__":
    main(*sys.argv[1:])
