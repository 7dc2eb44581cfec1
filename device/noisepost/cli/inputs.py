"""FILE... and its options, for every command that takes recordings and meter logs alike."""

import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import click

from noisepost.cli.decibels import decibels
from noisepost.cli.log_options import LOG_OPTIONS, Command, log_options
from noisepost.cli.progress import Progress
from noisepost.errors import InputError
from noisepost.meter import read_response
from noisepost.meter.frames import FRAME_S, Frames
from noisepost.reports.stuck import flag_stuck
from noisepost.sources.audio.calibrator import full_scale_of
from noisepost.sources.audio.channels import choose_channel
from noisepost.sources.audio.recording import Recording, is_audio
from noisepost.sources.audio.takes import arrange
from noisepost.times import parse_time, parse_zone

if TYPE_CHECKING:
    from noisepost.logs import DailyLevels, LogOptions

log = logging.getLogger(__name__)

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
_AUDIO_OPTIONS = ("full_scale", "channel", "calibrator", "calibrator_level", "response")
_OPTIONS = (
    click.argument("files", metavar="FILE...", nargs=-1, required=True, type=_FILE),
    click.option("--start", metavar="TIME", help="When the input begins, as in 2026-03-01T08:00:00."),
    click.option("--timezone", metavar="ZONE", help="The zone of local times, as in Europe/Berlin."),
    click.option(
        "--full-scale", type=decibels, metavar="DB", help="Recordings: the level of a sample of 1.0."
    ),
    click.option("--channel", type=int, metavar="N", help="Recordings: the channel, from 1."),
    click.option("--calibrator", type=_FILE, help="Recordings: a calibrator's tone at the same gain."),
    click.option(
        "--calibrator-level",
        type=decibels,
        metavar="DB",
        help="Recordings: that tone's level.  [default: 94]",
    ),
    click.option("--response", type=_FILE, help="Recordings: the microphone's calibration file."),
)


@dataclass(frozen=True)
class Series:
    """The input files as one series of frames."""

    read: Callable[[], Iterator[Frames]]
    start_s: float
    end_s: float
    step_s: float
    zone: tzinfo
    dated: bool
    percentiles_of: Literal["LAF", "values"]
    bandwidth_hz: float | None = None

    def frames(self) -> Iterator[Frames]:
        """The frames in time order, with those of a stuck level flagged."""
        return flag_stuck(self._with_progress(), self.step_s)

    def _with_progress(self) -> Iterator[Frames]:
        with Progress(self.end_s - self.start_s, sys.stderr.isatty()) as progress:
            for frames in self.read():
                if len(frames):
                    yield frames
                    progress.show(frames.end_s - self.start_s)


def input_options(command: Command) -> Command:
    """Adds the arguments that `open_inputs` takes to a click command."""
    command = log_options(command)
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def open_inputs(
    files: Sequence[Path], *, bands: bool = False, logged_bands: bool = False, **options: Any
) -> Series:
    """Recordings or logs, told apart by their first bytes.

    `bands` asks for third-octaves; `logged_bands` only for those that a log happens to have.
    `default_zone` is the zone of local times where neither `timezone` nor the file gives one.
    """
    seen = set()
    for path in files:
        if not path.is_file():
            raise InputError(f"{path} is a pipe or a device; save it as a file first")
        if not path.stat().st_size:
            raise InputError(f"{path} is empty")
        if path.resolve() in seen:
            raise InputError(f"{path} is given twice; give each file once")
        seen.add(path.resolve())
    kinds = {is_audio(path): path for path in files}
    if len(kinds) > 1:
        raise InputError(f"{kinds[True]} is a recording and {kinds[False]} is not; give one kind at a time")
    audio = True in kinds
    for name in LOG_OPTIONS if audio else _AUDIO_OPTIONS:
        if options.get(name) is not None:
            kind = "recordings" if audio else "logs"
            log.warning("%s does not apply to %s, and is not used", _flag(name), kind)
    if audio:
        return _recordings(files, _zone(options), bands, options)
    return _logs(files, bands or logged_bands, options)


def open_days(files: Sequence[Path], **options: Any) -> "Series | DailyLevels":
    """As `open_inputs`, but tables of daily Lday, Levening and Lnight are taken too."""
    from noisepost.logs import DailyTableError, read_daily

    try:
        return open_inputs(files, **options)
    except DailyTableError:
        for name in ("start", "step_s", "stamps", "clock_zone"):
            if options.get(name) is not None:
                log.warning("%s does not apply to daily levels, and is not used", _flag(name))
        return read_daily(files, _log_options(options))


def _flag(name: str) -> str:
    return "--" + name.removesuffix("_s").replace("_", "-")


def _log_options(options: dict[str, Any], bands: bool = False) -> "LogOptions":
    from noisepost.logs import LogOptions

    given = {name: options.get(name) for name in (*LOG_OPTIONS, "start", "default_zone")}
    return LogOptions(zone=_zone(options), bands=bands, **given)


def _zone(options: dict[str, Any]) -> tzinfo | None:
    return parse_zone(options["timezone"]) if options.get("timezone") else None


def _logs(files: Sequence[Path], bands: bool, options: dict[str, Any]) -> Series:
    from noisepost.logs import read_logs

    rows = read_logs(files, _log_options(options, bands))
    basis: Any = "LAF" if rows.percentiles_of == "LAF" else "values"
    return Series(rows.frames, rows.start_s, rows.end_s, rows.step_s, rows.zone, rows.dated, basis)


def _recordings(files: Sequence[Path], zone: tzinfo | None, bands: bool, options: dict[str, Any]) -> Series:
    recordings = [Recording(path) for path in files]
    first = recordings[0]
    channel = choose_channel(first, options.get("channel"))
    for recording in recordings[1:]:
        choose_channel(recording, channel)
    known_zone = zone or first.metadata.zone or options.get("default_zone")
    zone = known_zone or UTC
    takes = arrange(recordings, zone, _full_scale_db(channel, options))

    dated = all(recording.metadata.local_start for recording in recordings)
    if options.get("start"):
        shift_s = parse_time(options["start"], zone) - takes[0].start_s
        for take in takes:
            take.start_s += shift_s
    elif dated and known_zone is None:
        log.info("taking the recorder's clock as UTC (--timezone names its zone)")
    if takes[0].full_scale_db is None:
        log.warning("no calibration, so levels are dB re full scale; give --full-scale or --calibrator")
    elif options.get("full_scale") is None and not options.get("calibrator"):
        log.info("full scale is %g dB, by the file's metadata", takes[0].full_scale_db)

    response = read_response(options["response"]) if options.get("response") else None
    slowest = min(takes, key=lambda take: take.recordings[0].rate_hz)
    dated = dated or bool(options.get("start"))
    return Series(
        lambda: (frames for take in takes for frames in take.frames(take.meter(bands, response), channel)),
        takes[0].start_s,
        takes[-1].end_s,
        FRAME_S,
        zone if dated else UTC,
        dated,
        "LAF",
        slowest.meter(False, None).bandwidth_hz,
    )


def _full_scale_db(channel: int, options: dict[str, Any]) -> float | None:
    full_scale_db: float | None = options.get("full_scale")
    tone_db = options.get("calibrator_level")
    if not options.get("calibrator"):
        if tone_db is not None:
            raise InputError("--calibrator-level needs --calibrator, the recording of the tone")
        return full_scale_db
    if full_scale_db is not None:
        raise InputError("give --full-scale or --calibrator, not both")
    tone = Recording(options["calibrator"])
    full_scale_db = full_scale_of(tone, channel if channel <= tone.channels else 1, tone_db or 94.0)
    log.info("full scale is %.2f dB, taking the tone in %s as %g dB", full_scale_db, tone.path, tone_db or 94)
    return full_scale_db
