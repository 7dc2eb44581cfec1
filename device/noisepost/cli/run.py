"""`noisepost run`."""

import logging
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import click

from noisepost.cli.output import json_option
from noisepost.cli.terminal_options import config_option
from noisepost.reports import Report, encode
from noisepost.terminal.config import Config
from noisepost.terminal.control import runtime_directory
from noisepost.terminal.gpio import Panel
from noisepost.terminal.hardware import Hardware
from noisepost.terminal.service import serve
from noisepost.terminal.systemd import Notifier

log = logging.getLogger(__name__)


@click.command("run")
@config_option
@json_option
def command(config: Config, as_json: bool) -> None:
    """Run the terminal.

    Prints a line for each report. SIGTERM or Ctrl-C saves the open interval, which the next run takes up.
    With a file source it exits once the file has ended and the broker has accepted every report.
    """

    def show(report: Report) -> None:
        with suppress(OSError):  # A closed pipe or a full log must not stop the measuring.
            click.echo(encode(report).decode() if as_json else _line(report, config))

    with _stop_signals() as stopped, Panel(config.gpio) as panel:
        notifier = Notifier(os.environ.get("NOTIFY_SOCKET"))
        hardware = Hardware(panel=panel, notifier=notifier, runtime_dir=runtime_directory())
        outcome = serve(config, hardware, stopped, show)
    if outcome.restart:
        log.info("restarting, as the server has asked")
        os.execv(sys.executable, [sys.executable, *sys.orig_argv[1:]])
    if not outcome.ended:
        log.info("stopped; the open interval is saved for the next run")
    elif outcome.skipped:
        log.error("the broker would not take %d reports; `noisepost export` has them", outcome.skipped)
        raise SystemExit(1)


def _line(report: Report, config: Config) -> str:
    start, end = (time.astimezone(config.zone) for time in (report.start, report.end))
    return (
        f"{start:%Y-%m-%d %H:%M:%S} to {end:%H:%M:%S}  LAeq {report.LAeq}  {' '.join(report.flags)}".rstrip()
    )


@contextmanager
def _stop_signals() -> Iterator[Callable[[], bool]]:
    received: list[int] = []
    numbers = (signal.SIGTERM, signal.SIGINT)
    before = [signal.signal(number, lambda number, _: received.append(number)) for number in numbers]
    try:
        yield lambda: bool(received)
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
