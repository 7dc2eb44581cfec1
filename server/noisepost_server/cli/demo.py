"""`noisepost-server demo`."""

import logging
import math
import os
import signal
import sys
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import click

from noisepost.cli.output import json_option, print_json
from noisepost.errors import InputError
from noisepost.reports import Report
from noisepost.times import parse_duration
from noisepost_server.config import Site
from noisepost_server.ingest import publisher
from noisepost_server.web.access import TOKEN_VARIABLE, is_loopback, parse_listen

log = logging.getLogger(__name__)


@click.command("demo")
@click.option(
    "--input",
    "path",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Play this WAV or FLAC recording instead of the simulated town.",
)
@click.option("--full-scale", "full_scale_db", type=float, metavar="DB", help="The level of a sample of 1.0.")
@click.option("--channel", type=int, metavar="N", help="The recording's channel, from 1.")
@click.option("--fast", is_flag=True, help="Play the recording at once, not in real time.")
@click.option("--interval", default="5s", show_default=True, metavar="TIME", help="Between live reports.")
@click.option(
    "--days", type=click.IntRange(0, 400), default=28, show_default=True, help="Of simulated history."
)
@click.option(
    "--listen", default="127.0.0.1:0", metavar="HOST:PORT", help="Where to serve.  [default: a free port]"
)
@click.option("--duration", metavar="TIME", help="Stop after this long, as in 30s.  [default: at Ctrl-C]")
@json_option
def command(
    path: Path | None,
    full_scale_db: float | None,
    channel: int | None,
    fast: bool,
    interval: str,
    days: int,
    listen: str,
    duration: str | None,
    as_json: bool,
) -> None:
    """Run a broker, the server and terminals on this machine, and print the dashboard's address.

    Nothing is kept. With --json, the first line has the addresses and an admin's key, and
     each further line is a report.
    """
    if find_spec("iotcore") is None:
        raise InputError('the demo needs iotcore; in the noisepost folder, run: pip install ".[demo]"')
    from noisepost_server.demo import office, runner, terminals

    if path is None and (fast or full_scale_db is not None or channel is not None):
        raise InputError("--full-scale, --channel and --fast are for a recording; name it with --input FILE")
    interval_s, duration_s = _interval_s(interval), _seconds(duration) if duration else math.inf
    _check_listen(listen)
    roles, sites = (
        terminals.recording(path, full_scale_db, channel, fast=fast) if path else terminals.simulated()
    )
    if path and "full_scale_db" not in roles[0].source:
        log.warning("levels are dB re full scale, and give no indicators; calibrate with --full-scale DB")
    logging.getLogger(publisher.__name__).setLevel(logging.ERROR)  # The pages show the alerts.
    signalled = _stop_signals()
    sys.setswitchinterval(0.0005)
    with runner.running(sites, listen, signalled) as demo:
        end_s = time.monotonic() + duration_s
        suggested = [] if path else office.suggestions(demo.server.url, days)
        _announce(
            {
                "url": demo.server.url,
                "broker": demo.broker_url,
                "key": demo.admin_key,
                "db": demo.server.database.name,
            },
            suggested,
            as_json,
        )
        for role in roles:
            demo.start_terminal(role, interval_s)
        if days and not path:
            demo.start_history(days)
        for report in demo.reports(lambda: signalled() or time.monotonic() > end_s):
            if as_json:
                print_json(report)
            else:
                click.echo(_line(report, demo.server.sites[report.terminal or ""]))


def _seconds(text: str) -> float:
    return parse_duration(f"{text}s" if text.replace(".", "", 1).isdecimal() else text)


def _interval_s(text: str) -> float:
    if not 1 <= (interval_s := _seconds(text)) <= 86400 or interval_s % 1:
        raise InputError(f"--interval is {text!r}; give whole seconds from 1s to 24h")
    return interval_s


def _check_listen(listen: str) -> None:
    if not is_loopback(parse_listen(listen)[0]) and TOKEN_VARIABLE not in os.environ:
        raise InputError(
            f"listening on {listen} would open the demo to the network; set {TOKEN_VARIABLE} to a password "
            "of 16 characters or more, or listen on 127.0.0.1"
        )


def _stop_signals() -> Callable[[], bool]:
    received: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
            signal.signal(number, lambda number, _: received.append(number))
    return lambda: bool(received)


def _announce(own: dict[str, str], suggested: list[tuple[str, str]], as_json: bool) -> None:
    if as_json:
        print_json(own)
        return
    for label, name in (("Dashboard", "url"), ("Broker", "broker"), ("Database", "db"), ("Admin key", "key")):
        click.echo(f"{label:<11}{own[name]}")
    click.echo()
    for what, url in suggested:
        click.echo(f"{what:<26}{url}")
    click.echo("Sign in with the key to change things. Ctrl-C stops the demo.\n")


def _line(report: Report, site: Site) -> str:
    notes = [*report.flags, *([] if report.LAeq.reliable else [report.LAeq.reason or "unreliable"])]
    notes += ["simulated"] if site.simulated else []
    return (
        f"{report.end.astimezone(site.zone):%H:%M:%S}  {site.terminal:<10}  "
        f"LAeq {report.LAeq!s:<22}  {', '.join(notes)}"
    ).rstrip()
