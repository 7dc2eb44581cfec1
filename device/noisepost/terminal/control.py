"""How diagnostics reach the running service: a line of JSON each way, on a socket.

Under systemd the socket is in /run, so that it works on a read-only card; otherwise in the state directory.
"""

import contextlib
import logging
import os
import socket
import threading
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path

import msgspec

from noisepost.errors import InputError
from noisepost.terminal.calibration.calibrator import Request
from noisepost.terminal.config import SUDO_CURE
from noisepost.terminal.measuring.intake import Snapshot

log = logging.getLogger(__name__)

SOCKET_NAME = "control.sock"
RUNTIME_DIR = Path("/run/noisepost")
TIMEOUT_S = 20.0
_MAX_PATH_BYTES = 100
_MAX_LINE_BYTES = 1 << 16


class Question(msgspec.Struct, frozen=True, kw_only=True):
    """Every question is answered with a snapshot, taken after what it asks has been done."""

    calibrate: Request | None = None
    cancel: int | None = None
    """The attempt to give up."""
    relearn: bool = False
    """Forget what was learnt of the site."""


def _runtime_path(runtime_dir: Path, state_dir: Path) -> Path:
    """Named after the state directory, so that one configuration never reaches the service of another."""
    return runtime_dir / f"control-{zlib.crc32(os.fsencode(os.path.realpath(state_dir))):08x}.sock"


def runtime_directory() -> Path | None:
    """The directory that systemd has made for this process, if any."""
    first = os.environ.get("RUNTIME_DIRECTORY", "").partition(":")[0]
    return Path(first) if first else None


def _places(state_dir: Path) -> list[Path]:
    """Where a service on this state directory may be listening."""
    user_dir = os.environ.get("XDG_RUNTIME_DIR")
    folders = (runtime_directory(), RUNTIME_DIR, Path(user_dir, "noisepost") if user_dir else None)
    return [*(_runtime_path(folder, state_dir) for folder in folders if folder), state_dir / SOCKET_NAME]


@contextlib.contextmanager
def _address(path: Path) -> Iterator[str]:
    """A socket's path has about 100 bytes at most. A longer one is reached through the open directory."""
    if len(os.fsencode(path)) <= _MAX_PATH_BYTES:
        yield str(path)
        return
    descriptor = os.open(path.parent, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{descriptor}/{path.name}"
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def answering(
    state_dir: Path, answer: Callable[[Question], Snapshot], runtime_dir: Path | None = None
) -> Iterator[None]:
    """Answer questions in a thread. For the state directory's owner only; a failure is just a warning."""
    in_state = state_dir / SOCKET_NAME
    paths = [_runtime_path(runtime_dir, state_dir), in_state] if runtime_dir else [in_state]
    with socket.socket(socket.AF_UNIX) as server:
        if path := next((path for path in paths if _bind(server, path)), None):
            server.listen()
            threading.Thread(target=_serve, args=(server, answer), name="control", daemon=True).start()
            if path != in_state:
                with contextlib.suppress(OSError):  # For a runtime directory of another name.
                    in_state.unlink(missing_ok=True)
                    in_state.symlink_to(path.absolute())
        try:
            yield
        finally:
            for path in paths:
                with contextlib.suppress(OSError):
                    path.unlink()
            with contextlib.suppress(OSError):
                server.shutdown(socket.SHUT_RDWR)


def _bind(server: socket.socket, path: Path) -> bool:
    try:
        path.unlink(missing_ok=True)
        with _address(path) as address:
            server.bind(address)
        path.chmod(0o660)
    except OSError as error:
        log.warning("cannot make %s (%s); diagnostics may not reach this service", path, error.strerror)
        return False
    return True


def _serve(server: socket.socket, answer: Callable[[Question], Snapshot]) -> None:
    while True:
        try:
            connection, _ = server.accept()
        except OSError:
            return
        with connection, contextlib.suppress(OSError, ValueError, RecursionError):
            connection.settimeout(2.0)
            question = msgspec.json.decode(_read_line(connection), type=Question)
            connection.sendall(msgspec.json.encode(answer(question)) + b"\n")


def _read_line(connection: socket.socket) -> bytes:
    with connection.makefile("rb") as reader:
        return reader.readline(_MAX_LINE_BYTES)


def ask(state_dir: Path, question: Question | None = None) -> Snapshot | None:
    """The service's answer, or None if no service is running."""
    for path in _places(state_dir):
        try:
            with socket.socket(socket.AF_UNIX) as client, _address(path) as address:
                client.settimeout(TIMEOUT_S)
                client.connect(address)
                client.sendall(msgspec.json.encode(question or Question()) + b"\n")
                line = _read_line(client)
            return msgspec.json.decode(line, type=Snapshot) if line else None
        except (FileNotFoundError, NotADirectoryError, ConnectionError):
            continue
        except PermissionError:
            if path.parent == state_dir or os.path.lexists(path):
                raise InputError(f"may not use {path}; {SUDO_CURE}") from None
        except (OSError, msgspec.DecodeError) as error:
            raise InputError(f"the service on {state_dir} does not answer ({error}); restart it") from None
    return None
