"""Imports that were asked for over HTTP. Uploaded files are read in a process of their own."""

import logging
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec
from sqlalchemy.exc import SQLAlchemyError

from noisepost.errors import InputError
from noisepost_server.config import Sites
from noisepost_server.imports import reading, register, steps
from noisepost_server.imports.reading import Read, Said
from noisepost_server.model.imports import Import, State
from noisepost_server.store.database import Database, cause_of

log = logging.getLogger(__name__)
MOST_BYTES = 256 * 2**20
MOST_FILES = 200
MOST_AT_ONCE = 2
LONGEST_READ_S = 1800
FIELDS = (
    *("timezone", "start", "interval", "column", "station", "sheet", "stamps"),
    *("date-order", "step", "clock-zone", "full-scale", "channel"),
)
"""The options of `analyse` that an upload can give. None of them names a path."""
_MOST_WARNINGS = 50
_LINES = msgspec.json.Decoder(Read | Said)
_readers = threading.BoundedSemaphore(MOST_AT_ONCE)


def read(
    database: Database,
    sites: Sites,
    item: Import,
    folder: TemporaryDirectory[str],
    options: Mapping[str, str],
) -> None:
    """Read the import's files, which lie in `folder`, and then delete them."""

    def work() -> Iterator[float]:
        with folder:
            if not _readers.acquire(blocking=False):
                with database.write() as connection:
                    register.fail(
                        connection, item, f"{MOST_AT_ONCE} uploads are being read; try again when one is done"
                    )
                return
            try:
                with suppress(InputError):  # The import itself says why it failed.
                    yield from steps.stage(
                        database, sites, item, _reads(database, sites, item, Path(folder.name), options)
                    )
            finally:
                _readers.release()

    _start(item, work)


def advance(database: Database, sites: Sites, import_id: int, state: State, author: str) -> Import:
    """Begin to store or to undo an import."""
    item = register.claim(database, import_id, state, author)
    own, step = msgspec.structs.replace(item), steps.store if state == "storing" else steps.undo
    _start(item, lambda: step(database, sites, own))
    return item


def default_zone(sites: Sites, terminal: str) -> str:
    """The site's, for local times of which nothing else is known. UTC is only the lack of a choice."""
    name = sites[terminal].zone_name
    return "" if name == "UTC" else name


def _start(item: Import, work: Callable[[], Iterator[float]]) -> None:
    def run() -> None:
        try:
            used_s = time.thread_time()
            for _ in work():
                time.sleep(time.thread_time() - used_s + 0.005)  # Ingest shares the GIL and the database.
                used_s = time.thread_time()
        except SQLAlchemyError as error:
            log.error("import %d was interrupted: %s", item.id, cause_of(error))

    threading.Thread(target=run, name=f"import-{item.id}", daemon=True).start()


def _reads(
    database: Database, sites: Sites, item: Import, folder: Path, options: Mapping[str, str]
) -> Iterator[Read]:
    given = [f"--{name}={options[name]}" for name in FIELDS if options.get(name)]
    # -P keeps the uploaded files, which lie in the working folder, from being imported as modules.
    command = [
        sys.executable,
        "-P",
        "-m",
        reading.__name__,
        default_zone(sites, item.terminal),
        *given,
        "--",
        *item.files,
    ]
    with subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE) as process:
        threading.Thread(target=_watch, args=(database, item, process), daemon=True).start()
        try:
            for line in (_LINES.decode(line) for line in process.stdout or () if line.endswith(b"\n")):
                if isinstance(line, Read):
                    yield line
                elif line.refusal:
                    raise InputError(line.text)
                elif len(item.warnings) < _MOST_WARNINGS:
                    item.warnings.append(line.text)
            if process.wait():
                raise InputError(
                    f"the files could not be read, or not within {LONGEST_READ_S // 60} minutes; "
                    "the server's log may say why"
                )
        finally:
            process.kill()


def _watch(database: Database, item: Import, process: subprocess.Popen[bytes]) -> None:
    """A large file gives no report for a while. Say that it is still being read, and end it in time."""
    for _ in range(round(LONGEST_READ_S / (pause_s := register.INTERRUPTED_S / 4))):
        with suppress(subprocess.TimeoutExpired):
            process.wait(pause_s)
            return
        with suppress(SQLAlchemyError), database.write() as connection:
            register.touch(connection, item)
    process.kill()
