"""Playing a recording once, however often the terminal is started."""

import logging
import math
from pathlib import Path

from msgspec import Struct
from msgspec.structs import replace

from noisepost.sources.base import Source
from noisepost.sources.file import FileConfig
from noisepost.terminal.measuring.recorder import Recorder
from noisepost.terminal.state import StateFile
from noisepost.times import utc

log = logging.getLogger(__name__)


class _Playback(Struct, kw_only=True):
    """`playback.json`: the date that was given to a file with no `start`."""

    version: int = 1
    file: str
    start_s: float


def resume(config: FileConfig, state_dir: Path, recorder: Recorder, now_s: float) -> Source:
    """The file from where the state directory's reports and checkpoints end."""
    config.check_path()
    if config.start is None:
        config = replace(config, start=utc(_start_s(config.path, state_dir, recorder, now_s)))
    assert config.start is not None
    start_s = config.start.timestamp()
    skip_s = recorder.free_from(start_s) - start_s
    if skip_s > 0:
        log.info(
            "the time up to %s UTC is already measured in %s, so only what %s holds after that is played; "
            "to play it all again, give it a later `start` or use another `state_dir`",
            *(f"{utc(start_s + skip_s):%Y-%m-%d %H:%M:%S}", state_dir, config.path.name),
        )
    return config.open(skip_s)


def _start_s(path: Path, state_dir: Path, recorder: Recorder, now_s: float) -> float:
    """Now, or after the reports that reach beyond now; but for the file that was played last, as then."""
    found = path.stat()
    identity = f"{path.resolve()} {found.st_size} {found.st_mtime_ns}"
    stored = StateFile(state_dir / "playback.json", _Playback)
    playback = stored.load()
    if playback is None or playback.file != identity:
        playback = _Playback(file=identity, start_s=math.ceil(recorder.free_from(math.floor(now_s))))
        stored.save(playback)
    return playback.start_s
