"""What the demo's processes run: `noisepost` itself, or the history. Each ends when the demo is gone."""

import os
import signal
import sys
import threading
import time
from pathlib import Path

import msgspec


def main() -> None:
    """`history PLACE END_S DAYS` prints a JSON list of reports for each day. `run CONFIG` is a terminal."""
    threading.Thread(target=_follow_parent, daemon=True).start()
    if sys.argv[1] == "history":
        _print_history(*map(int, sys.argv[2:]))
    else:
        _run_terminal(Path(sys.argv[2]))


def _follow_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # The demo writes nothing, so this waits for its end.
    os.kill(os.getpid(), signal.SIGKILL)


def _run_terminal(path: Path) -> None:
    """One in the town has stood there for a while, so it begins with what it would have learnt."""
    from noisepost.cli import main as noisepost
    from noisepost.meter.frames import FRAME_S
    from noisepost.sources.street import StreetConfig
    from noisepost.terminal.config import load_config
    from noisepost.terminal.measuring.learning import store
    from noisepost_server.demo.history import memory_of

    config = load_config(path)
    if isinstance(config.source, StreetConfig):
        config.state_dir.mkdir()
        store(
            memory_of(config.source.model(), config.report_settings(), time.time(), FRAME_S), config.state_dir
        )
    sys.argv[1:] = ["run", "--config", str(path), "--json"]
    noisepost()


def _print_history(place: int, end_s: int, days: int) -> None:
    os.nice(5)
    from noisepost_server.demo.history import history
    from noisepost_server.demo.town import PLACES

    for reports in history(PLACES[place], end_s, days):
        sys.stdout.buffer.write(msgspec.json.encode(reports) + b"\n")
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
