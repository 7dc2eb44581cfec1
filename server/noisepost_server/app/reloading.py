"""Takes up a changed configuration file, and what another worker has defined, while the server runs."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import msgspec
from sqlalchemy.exc import SQLAlchemyError

from noisepost.errors import InputError
from noisepost_server.config import Config, Sites
from noisepost_server.store import definitions
from noisepost_server.store.database import Database, cause_of
from noisepost_server.web.access import Access, Gate

log = logging.getLogger(__name__)
_POLL_S = 0.5
_NEED_A_RESTART = ("db", "listen", "share", "broker", "mqtt")


@dataclass(frozen=True)
class ConfigFile:
    """`read` gives the file's configuration with the command line's options."""

    path: Path
    read: Callable[[], Config]


class Reloader:
    """A bad configuration is refused with its cause, and the old one stays in force."""

    def __init__(self, file: ConfigFile | None, database: Database, sites: Sites, gate: Gate) -> None:
        self._file, self._database, self._sites, self._gate = file, database, sites, gate
        self._seen: object = None
        self._tried: object = None

    def run(self, stop: threading.Event) -> None:
        """Until `stop` is set."""
        while not stop.wait(_POLL_S):
            try:
                self._look()
            except SQLAlchemyError as error:
                log.debug("the sites wait for the database: %s", cause_of(error))

    def _look(self) -> None:
        """A file is read once it has stood still between two looks: an editor may be half-way through it."""
        seen, self._seen = (
            self._seen,
            (_stamp(self._file.path) if self._file else None, self._sites.stored.revision),
        )
        try:
            if self._file and seen == self._seen != self._tried:
                self._take_up(self._file)
                self._tried = seen
            definitions.refresh(self._database, self._sites)
        except InputError as error:
            self._tried = seen
            self._refuse(f"{error}. The configuration from before stays in force")

    def _take_up(self, file: ConfigFile) -> None:
        old, new = self._sites.config, file.read()
        waiting = {
            name: getattr(old, name) for name in _NEED_A_RESTART if getattr(old, name) != getattr(new, name)
        }
        new = msgspec.structs.replace(new, **waiting)
        access = Access.of(new)
        if new != old:
            definitions.refresh(self._database, self._sites, new)
            log.info("took up the changed %s", file.path)
        self._gate.access = access
        self._refuse(
            f"restart the server to take up the changed {' and '.join(waiting)}" if waiting else None
        )

    def _refuse(self, cause: str | None) -> None:
        if cause and cause != self._sites.refusal:
            log.error("%s", cause)
        self._sites.refusal = cause


def _stamp(path: Path) -> object:
    try:
        found = path.stat()
    except OSError as error:
        return error.errno
    return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
