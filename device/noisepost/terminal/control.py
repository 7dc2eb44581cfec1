"""How diagnostics reach the running service: a line of JSON each way, on a socket in the state directory."""

import contextlib
import logging
import os
import socket
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

import msgspec

from noisepost.errors import InputError
from noisepost.terminal.calibration.calibrator import Request
from noisepost.terminal.measuring.intake import Snapshot

log = logging.getLogger(__name__)

SOCKET_NAME = "control.sock"
TIMEOUT_S = 20.0
_MAX_PATH_BYTES = 100
_MAX_LINE_BYTES = 1 << 16


class Question(msgspec.Struct, frozen=True, kw_only=True):
    """Every question is answered with a snapshot, taken after what it asks has been done."""

    calibrate: Request | None = None
    cancel: int | None = None
    """The attempt to give up."""


@contextlib.contextmanager
def _address(state_dir: Path) -> Iterator[str]:
    """A socket's path has about 100 bytes at most. A longer one is reached through the open directory."""
    path = str(state_dir / SOCKET_NAME)
    if len(os.fsencode(path)) <= _MAX_PATH_BYTES:
        yield path
        return
    descriptor = os.open(state_dir, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{descriptor}/{SOCKET_NAME}"
    finally:
        os.close(descriptor)


@contextlib.contextmanager
def answering(state_dir: Path, answer: Callable[[Question], Snapshot]) -> Iterator[None]:
    """Answer questions in a thread. For the state directory's owner only; a failure is just a warning."""
    path = state_dir / SOCKET_NAME
    with socket.socket(socket.AF_UNIX) as server:
        try:
            path.unlink(missing_ok=True)
            with _address(state_dir) as address:
                server.bind(address)
            path.chmod(0o660)
            server.listen()
            threading.Thread(target=_serve, args=(server, answer), name="control", daemon=True).start()
        except OSError as error:
            log.warning("cannot make %s (%s); diagnostics will not reach this service", path, error.strerror)
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                path.unlink()
            with contextlib.suppress(OSError):
                server.shutdown(socket.SHUT_RDWR)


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
    try:
        with socket.socket(socket.AF_UNIX) as client, _address(state_dir) as address:
            client.settimeout(TIMEOUT_S)
            client.connect(address)
            client.sendall(msgspec.json.encode(question or Question()) + b"\n")
            line = _read_line(client)
        return msgspec.json.decode(line, type=Snapshot) if line else None
    except (FileNotFoundError, NotADirectoryError, ConnectionError):
        return None
    except PermissionError:
        raise InputError(f"may not use {state_dir}; run this as the service's user, with `sudo -u`") from None
    except (OSError, msgspec.DecodeError) as error:
        raise InputError(f"the service on {state_dir} does not answer ({error}); restart it") from None
