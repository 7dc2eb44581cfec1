"""The state directory: one owner at a time, and small files that survive a power cut."""

import contextlib
import fcntl
import itertools
import logging
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Generic, TypeVar

import msgspec

from noisepost.errors import InputError
from noisepost.terminal.config import SUDO_CURE
from noisepost.terminal.delivery.salvage import sync

log = logging.getLogger(__name__)

T = TypeVar("T")
VERSION = 1


class InUseError(InputError):
    """Another process holds the state directory."""


@contextlib.contextmanager
def own(state_dir: Path) -> Iterator[None]:
    """Make the directory and hold it. The lock needs no disk space, and ends with the process."""
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(state_dir, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise InputError(
            f"cannot use {state_dir} as the state directory: {error.strerror}; "
            "on an installed terminal use `sudo`, or set `state_dir` to a directory that you may write to"
        ) from None
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InUseError(
                f"another noisepost is already running on the state directory {state_dir}; "
                "stop it first, or give this terminal a `state_dir` of its own"
            ) from None
        yield
    finally:
        os.close(descriptor)


class _Versioned(msgspec.Struct):
    version: int


class StateFile(Generic[T]):
    """A JSON file that is replaced whole. Only the directory's `owner` sets a corrupt one aside."""

    def __init__(self, path: Path, schema: type[T], *, owner: bool = True) -> None:
        self.path, self._schema, self._owner = path, schema, owner
        self._unsaved: T | None = None
        self._unreadable = False
        self.problem: str | None = None
        """Why the last `save` failed."""

    @property
    def damaged(self) -> bool:
        """Whether content was ever lost: now, or in an earlier run."""
        return self._unreadable or any(self.path.parent.glob(f"{self.path.name}.corrupt-*"))

    def load(self) -> T | None:
        """The content; None if there is none, or none that can be read."""
        try:
            stored = self.path.read_bytes()
            version = msgspec.json.decode(stored, type=_Versioned).version
            if version <= VERSION:
                return msgspec.json.decode(stored, type=self._schema)
        except (FileNotFoundError, NotADirectoryError):
            return None
        except PermissionError:
            raise InputError(f"may not read {self.path}; {SUDO_CURE}") from None
        except (OSError, ValueError, RecursionError, msgspec.DecodeError) as error:
            self._set_aside(error)
            return None
        raise InputError(f"{self.path} is of version {version}, from a later noisepost; upgrade to use it")

    def save(self, content: T) -> None:
        """Write it; if the disk will not take it, keep it for `retry` and say so in `problem`."""
        draft = self.path.with_name(self.path.name + ".new")
        try:
            draft.unlink(missing_ok=True)
            with draft.open("xb") as file:
                file.write(msgspec.json.format(msgspec.json.encode(content)) + b"\n")
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self.path)
            sync(self.path.parent)
        except OSError as error:
            self._unsaved = content
            self.problem = f"cannot write {self.path}: {error.strerror}; free some space or replace the card"
        else:
            self._unsaved = self.problem = None

    def retry(self) -> None:
        if self._unsaved is not None:
            self.save(self._unsaved)

    def _set_aside(self, error: Exception) -> None:
        self._unreadable = True
        if not self._owner:
            return
        names = (self.path.with_name(f"{self.path.name}.corrupt-{n}") for n in itertools.count(1))
        aside = next(name for name in names if not name.exists())
        try:
            self.path.rename(aside)
            log.warning("%s is corrupt (%s), and was set aside as %s", self.path, error, aside.name)
        except OSError as failure:
            log.warning("%s is corrupt (%s), and cannot be moved: %s", self.path, error, failure.strerror)
