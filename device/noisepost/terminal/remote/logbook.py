"""The recent log, kept for the server to fetch: the service may not read the system's journal."""

import contextlib
import logging
import re
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

from noisepost.terminal.config import Config

MAX_LINES = 200
MAX_LINE = 600
_USER = re.compile(r"(?<=://)\S*@|(?<=\?)\S+=\S+")
"""In a URL: the user with the password, and the query."""


def without_secrets(text: str, config: Config) -> str:
    """No message is meant to hold one; this is for those of libraries."""
    secrets = []
    if mqtt := config.mqtt:
        password = mqtt.url.partition("://")[2].rpartition("@")[0].partition(":")[2]
        secrets += [password, unquote(password)]
        with contextlib.suppress(OSError):
            if mqtt.password_file:
                secrets += mqtt.password_file.read_text("utf-8-sig", "replace").splitlines()[:1]
    for secret in filter(None, secrets):
        text = text.replace(secret, "...")
    return _USER.sub("...", text)


class Logbook(logging.Handler):
    """The last lines, of earlier runs too. Those of this run need no disk."""

    def __init__(self, config: Config) -> None:
        super().__init__(logging.INFO)
        self._config, self._path = config, Path(config.state_dir, "recent.log")
        self._lines: deque[str] = deque(maxlen=MAX_LINES)
        self._appended = MAX_LINES
        with contextlib.suppress(OSError), self._path.open(encoding="utf-8", errors="replace") as file:
            self._lines.extend(file.read(4 * MAX_LINES * MAX_LINE).splitlines())

    def lines(self) -> list[str]:
        return list(self._lines.copy())

    def emit(self, record: logging.LogRecord) -> None:
        when = time.strftime("%Y-%m-%d %H:%M:%SZ", time.gmtime(record.created))
        text = without_secrets(f"{when} {record.levelname.lower()}: {self.format(record)}", self._config)
        lines = [line[:MAX_LINE] for line in text.encode(errors="replace").decode().splitlines()]
        self._lines.extend(lines)
        anew = self._appended >= MAX_LINES
        self._appended = 0 if anew else self._appended + len(lines)
        with contextlib.suppress(OSError), self._path.open("w" if anew else "a", encoding="utf-8") as file:
            file.writelines(f"{line}\n" for line in (self._lines if anew else lines))

    @contextlib.contextmanager
    def listening(self) -> Iterator[None]:
        """A failure that ends the service is kept too."""
        logger = logging.getLogger("noisepost")
        logger.addHandler(self)
        try:
            yield
        except Exception as error:
            self.handle(logger.makeRecord(logger.name, logging.ERROR, "", 0, "stopped by %r", (error,), None))
            raise
        finally:
            logger.removeHandler(self)
