"""The broker and the other processes that the demo starts, and stops again."""

import os
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from iotcore import Broker

from noisepost.errors import InputError

_MOST_BYTES = 2**22


@contextmanager
def broker() -> Iterator[str]:
    """An embedded broker on a free loopback port. Gives its URL."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    embedded = Broker(port=port, listen="127.0.0.1", max_payload_size=_MOST_BYTES)
    # Its process inherits the mask, so Ctrl-C does not take it from under its clients.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        embedded.start(timeout=60)
    except (OSError, RuntimeError) as error:
        raise InputError(f"the embedded broker did not start ({error}); try again") from None
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
    try:
        yield f"mqtt://127.0.0.1:{port}"
    finally:
        embedded.stop()


class Child:
    """A process of `demo.child`. `on_line` gets each line that it prints, in a thread of its own."""

    def __init__(self, arguments: list[str], log: Path, on_line: Callable[[bytes], None]) -> None:
        self._log = log
        environment = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}
        with log.open("wb") as errors:
            self._process = subprocess.Popen(
                [sys.executable, "-m", "noisepost_server.demo.child", *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env=environment,
                start_new_session=True,
            )
        self._reader = threading.Thread(target=self._read, args=(on_line,), daemon=True)
        self._reader.start()

    @property
    def status(self) -> int | None:
        """The exit status, once all its lines are handled."""
        return None if self._reader.is_alive() else self._process.poll()

    @property
    def said(self) -> list[str]:
        """The lines of its log."""
        return self._log.read_text(errors="replace").splitlines()

    def stop(self) -> None:
        """At once: its state is thrown away."""
        self._process.kill()
        self._process.wait()
        self._reader.join()
        assert self._process.stdin
        self._process.stdin.close()

    def _read(self, on_line: Callable[[bytes], None]) -> None:
        assert self._process.stdout
        with self._process.stdout as lines:
            for line in lines:
                if line.endswith(b"\n"):
                    on_line(line)
