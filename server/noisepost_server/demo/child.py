"""What the demo's processes run: `noisepost` itself, or the history. Each ends when the demo is gone."""

import os
import signal
import sys
import threading

import msgspec


def main() -> None:
    """`history PLACE END_S DAYS` prints a JSON list of reports for each day. All else is `noisepost`'s."""
    threading.Thread(target=_follow_parent, daemon=True).start()
    if sys.argv[1] == "history":
        _print_history(*map(int, sys.argv[2:]))
    else:
        from noisepost.cli import main as noisepost

        noisepost()


def _follow_parent() -> None:
    os.read(sys.stdin.fileno(), 1)  # The demo writes nothing, so this waits for its end.
    os.kill(os.getpid(), signal.SIGKILL)


def _print_history(place: int, end_s: int, days: int) -> None:
    os.nice(5)
    from noisepost_server.demo.history import history
    from noisepost_server.demo.town import PLACES

    for reports in history(PLACES[place], end_s, days):
        sys.stdout.buffer.write(msgspec.json.encode(reports) + b"\n")
        sys.stdout.buffer.flush()


if __name__ == "__main__":
    main()
