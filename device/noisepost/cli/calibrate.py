"""`noisepost calibrate`."""

import logging
import re
from collections.abc import Sequence
from contextlib import closing

import click
import msgspec

from noisepost.cli.output import json_option, print_json, print_table
from noisepost.cli.terminal_options import config_option
from noisepost.errors import InputError
from noisepost.sources.street import StreetConfig
from noisepost.terminal.calibration.calibrator import Progress, Request
from noisepost.terminal.calibration.history import Calibration, Calibrations
from noisepost.terminal.config import Config
from noisepost.terminal.diagnostics.watch import watch
from noisepost.terminal.health import gist
from noisepost.times import parse_duration

log = logging.getLogger(__name__)


@click.command("calibrate")
@config_option
@click.option(
    "--level", type=float, metavar="DB", help="The calibrator's level.  [default: 94 or 114, as read]"
)
@click.option("--frequency", type=click.Choice([1000, 250]), help="In Hz. A DC output cannot tell it.")
@click.option(
    "--timeout", default="60s", metavar="TIME", show_default=True, help="How long to wait for the tone."
)
@click.option("--force", is_flag=True, help="Accept a tone that reads over 6 dB off, after a change of gain.")
@click.option("--history", is_flag=True, help="List the calibrations so far, and make none.")
@json_option
def command(
    config: Config,
    level: float | None,
    frequency: int | None,
    timeout: str,
    force: bool,
    history: bool,
    as_json: bool,
) -> None:
    """Calibrate with a sound calibrator's steady tone, at 1 kHz or 250 Hz.

    It works whether or not the service is running. The tone and the handling around it are left out of
    the reports. On the synthetic street a simulated calibrator is fitted, to rehearse with.
    """
    if history:
        calibrations = Calibrations(config, owner=False).history
        if as_json:
            print_json({"calibrations": calibrations})
        else:
            _print(calibrations, config)
        return
    request = _request(level, frequency, timeout, force)
    if isinstance(config.source, StreetConfig):
        log.info(
            "this is a rehearsal: the source is the synthetic street, so a simulated calibrator is fitted"
        )
    progress = _calibrate(config, request)
    if not progress.calibration:
        raise InputError(progress.message)
    for warning in progress.warnings:
        log.warning("%s", warning)
    if as_json:
        print_json(msgspec.to_builtins(progress.calibration) | {"warnings": progress.warnings})
    else:
        _print([progress.calibration], config)
        log.info("calibrated; take the calibrator off and put the windscreen back")


def _request(level_db: float | None, frequency_hz: int | None, timeout: str, force: bool) -> Request:
    if level_db is not None and not 70 <= level_db <= 140:
        raise InputError(f"--level is {level_db:g}; give the calibrator's level, such as 94 or 114")
    timeout_s = float(timeout) if re.fullmatch(r"[0-9]{1,9}", timeout) else parse_duration(timeout)
    if not 5 <= timeout_s <= 3600:
        raise InputError(f"--timeout is {timeout}; give 5s to 1h")
    return Request(level_db=level_db, frequency_hz=frequency_hz, timeout_s=timeout_s, force=force)


def _calibrate(config: Config, request: Request) -> Progress:
    attempt, said = None, set()
    with closing(watch(config, request)) as snapshots:
        for snapshot in snapshots:
            progress = snapshot.progress
            attempt = attempt or progress.attempt
            if progress.attempt != attempt:
                raise InputError("another calibration was begun meanwhile; see `--history` for its result")
            if progress.state != "waiting":
                return progress
            if (kind := gist(progress.message)) not in said:
                said.add(kind)
                log.info("%s", progress.message)
    raise InputError("not calibrated: the service stopped; run the command again")


def _print(calibrations: Sequence[Calibration], config: Config) -> None:
    rows = (
        (
            one.id,
            f"{one.time.astimezone(config.zone):%Y-%m-%d %H:%M}",
            f"{one.level_db:g} dB, {one.frequency_hz} Hz",
            "no scale" if one.drift_db is None else f"{one.drift_db:+.2f} dB",
            f"correction {one.correction_db:+.2f} dB"
            if one.full_scale_db is None
            else f"full scale {one.full_scale_db:.2f} dB",
        )
        for one in calibrations
    )
    print_table(rows, ("Calibration", "Time", "Tone", "Drift", "Result"))
