"""`noisepost live`."""

import os
import select
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import islice, takewhile

import click
import msgspec
from msgspec.structs import replace

from noisepost.cli.output import json_option, print_json
from noisepost.cli.terminal_options import config_option
from noisepost.meter import BAND_NAMES
from noisepost.sources.file import FileConfig
from noisepost.sources.street import StreetConfig
from noisepost.terminal.config import Config
from noisepost.terminal.diagnostics.watch import watch
from noisepost.terminal.measuring.intake import Snapshot
from noisepost.times import utc

_SCALE_DB = (20, 120)
_SPECTRUM_ROWS = 8
_SPECTRUM_DB = 48
_EIGHTHS = " \u2581\u2582\u2583\u2584\u2585\u2586\u2587\u2588"


@click.command("live")
@config_option
@click.option("--seconds", type=click.IntRange(1, 10**9), metavar="N", help="Stop after this many readings.")
@json_option
def command(config: Config, seconds: int | None, as_json: bool) -> None:
    """Show a moving level meter, until q or Ctrl-C. Into a pipe, it prints a line a second."""
    moving = sys.stdout.isatty() and not as_json
    if moving and isinstance(config.source, FileConfig | StreetConfig):
        config = replace(config, source=replace(config.source, realtime=True))
    with closing(watch(config)) as watched, suppress(KeyboardInterrupt):
        snapshots = islice(takewhile(lambda snapshot: not snapshot.ended, watched), seconds)
        if moving:
            _animate(snapshots, config)
            return
        for snapshot in snapshots:
            if as_json:
                reading = msgspec.to_builtins(snapshot.second)
                print_json({"time": utc(snapshot.time_s), **reading, "problem": snapshot.source_problem})
            else:
                click.echo(f"{_figures(snapshot, config)}  {_remarks(snapshot)}".rstrip())


def _animate(snapshots: Iterable[Snapshot], config: Config) -> None:
    from rich.live import Live
    from rich.text import Text

    with _quit_key() as pressed, Live(auto_refresh=False, redirect_stdout=False) as display:
        for snapshot in takewhile(lambda _: not pressed(), snapshots):
            lines = [
                _figures(snapshot, config),
                "",
                *_bar(snapshot),
                "",
                *_spectrum(snapshot),
                _remarks(snapshot),
                "Press q to quit.",
            ]
            display.update(Text("\n".join(lines)), refresh=True)


@contextmanager
def _quit_key() -> Iterator[Callable[[], bool]]:
    """Tells whether q has been typed. Keys need no Enter and are not echoed, until this ends."""
    if not sys.stdin or not sys.stdin.isatty():
        yield lambda: False
        return
    import termios
    import tty

    keyboard = sys.stdin.fileno()
    before = termios.tcgetattr(keyboard)
    tty.setcbreak(keyboard, termios.TCSANOW)
    try:
        yield lambda: bool(select.select([keyboard], [], [], 0)[0]) and b"q" in os.read(keyboard, 256).lower()
    finally:
        termios.tcsetattr(keyboard, termios.TCSAFLUSH, before)


def _figures(snapshot: Snapshot, config: Config) -> str:
    second = snapshot.second
    levels = {"LAeq": second.LAeq, "LAFmax": second.LAFmax}
    levels |= {"LCeq": second.LCeq, "LCpeak": second.LCpeak} if config.hears_audio else {}
    shown = (
        f"{name} {'-' if level_db is None else f'{level_db:.1f}':>5}" for name, level_db in levels.items()
    )
    return f"{utc(snapshot.time_s).astimezone(config.zone):%H:%M:%S}  {'  '.join(shown)} dB"


def _remarks(snapshot: Snapshot) -> str:
    return "  ".join([*snapshot.second.flags, snapshot.source_problem or ""])


def _bar(snapshot: Snapshot) -> list[str]:
    """The last second's LAeq, with a mark at the LAFmax of the last ten."""
    level_db, held_db = snapshot.second.LAeq, snapshot.window.LAFmax
    re_full_scale = snapshot.full_scale_db is None and "uncalibrated" in snapshot.second.flags
    low_db, high_db = (-100, 0) if re_full_scale else _SCALE_DB
    step = min(max((shutil.get_terminal_size().columns - 4) // 10, 4), 10)

    def cells(db: float | None) -> int:
        return 0 if db is None else round((min(max(db, low_db), high_db) - low_db) * step / 10)

    mark = "" if held_db is None else "|".rjust(cells(held_db) - cells(level_db) + 1)
    scale = "".join(f"{db:<{step}}" for db in range(low_db, high_db + 1, 10)).rstrip()
    return [_glyph(8) * cells(level_db) + mark, scale]


def _spectrum(snapshot: Snapshot) -> list[str]:
    bands_db = snapshot.second.bands or {}
    top_db = max((level_db for level_db in bands_db.values() if level_db is not None), default=None)
    if top_db is None:
        return []
    row_db, top_db = _SPECTRUM_DB / _SPECTRUM_ROWS, -(-top_db // 12) * 12
    rows = []
    for row in range(_SPECTRUM_ROWS):
        floor_db = top_db - (row + 1) * row_db
        eighths = (0 if db is None else round((db - floor_db) / row_db * 8) for db in bands_db.values())
        rows.append(f"{floor_db + row_db:4.0f} " + "".join(_glyph(count) * 2 for count in eighths))
    octaves = (name.replace("000", "k") for name in BAND_NAMES[2::3])
    return [*rows, "  Hz     " + "".join(f"{name:<6}" for name in octaves).rstrip(), ""]


def _glyph(eighths: int) -> str:
    if "utf" not in (sys.stdout.encoding or "").lower():
        return "#" if eighths >= 4 else " "
    return _EIGHTHS[min(max(eighths, 0), 8)]
