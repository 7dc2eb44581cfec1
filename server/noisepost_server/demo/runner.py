"""Puts the demo together in a temporary folder, watches it, and takes it apart again."""

import logging
import math
import os
import queue
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

import msgspec

from noisepost.errors import InputError
from noisepost.mqtt import MqttConfig
from noisepost.reports import Report, decode
from noisepost_server.app.server import Server
from noisepost_server.config import Config, SiteConfig
from noisepost_server.demo import office
from noisepost_server.demo.processes import Child, broker
from noisepost_server.demo.terminals import Role
from noisepost_server.demo.town import PLACES
from noisepost_server.store import keys, users

log = logging.getLogger(__name__)
_POLL_S = 0.1


class Demo:
    """The running demo."""

    def __init__(self, server: Server, broker_url: str, folder: Path, stack: ExitStack) -> None:
        self.server, self.broker_url = server, broker_url
        self.admin_key = users.add(server.database, office.ADMIN, "admin", office.ADMIN)
        self._folder, self._stack = folder, stack
        self._reports: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._running: dict[Child, tuple[str, str]] = {}

    def start_terminal(self, role: Role, interval_s: float) -> None:
        """`noisepost run`, in a process of its own."""
        folder = Path(tempfile.mkdtemp(prefix="terminal-", dir=self._folder))
        path, server_key = folder / "noisepost.toml", keys.public_key(self.server.database, office.ADMIN)
        try:
            path.write_text(role.toml(interval_s, self.broker_url, server_key), encoding="utf-8")
        except UnicodeEncodeError:
            raise InputError("the recording's path is not valid UTF-8; rename it") from None
        child = Child(["run", str(path)], folder / "log", self._reports.put)
        name = f"the terminal {role.terminal}"
        self._watch(
            child,
            name,
            f"{name if role.source['kind'] == 'street' else 'the recording'} has ended; the page stays up",
        )

    def start_history(self, days: int) -> None:
        """Newest first, in processes of low priority, so that it holds up neither reports nor pages."""

        def store(line: bytes) -> None:
            reports = msgspec.json.decode(line, type=list[Report])
            self.server.store(reports)
            office.label_events(self.server, reports)

        log.info("simulating %d days of history, newest first; the pages fill as it comes", days)
        office.write_notes(self.server, days)
        end_s = str(math.floor(time.time()))
        for number, place in enumerate(PLACES):
            child = Child(["history", str(number), end_s, str(days)], self._folder / f"{number}.log", store)
            self._watch(child, f"the history of {place.terminal}", "the history is complete")

    def reports(self, stopped: Callable[[], bool]) -> Iterator[Report]:
        """The terminals' reports as they are made, until `stopped`."""
        while not stopped():
            try:
                yield decode(self._reports.get(timeout=_POLL_S), Report)
            except queue.Empty:
                self._check()

    def _watch(self, child: Child, name: str, ending: str) -> None:
        self._stack.callback(child.stop)
        self._running[child] = name, ending

    def _check(self) -> None:
        if not self.server.alive:
            raise InputError("the server stopped by itself; the log above says why")
        for child in list(self._running):
            if (status := child.status) is not None:
                self._ended(child, status, *self._running.pop(child))

    def _ended(self, child: Child, status: int, name: str, ending: str) -> None:
        """A terminal that the user ends is part of the show: the page says that it is offline."""
        if status > 0:
            raise InputError(f"{name} failed: {' '.join(child.said[-1:]).removeprefix('Error: ')}")
        for line in child.said:
            if line.startswith(f"warning: {os.sep}"):  # Of a damaged recording; the page tells the others.
                log.warning(line.removeprefix("warning: "))
        if status:
            log.warning("%s was ended by signal %d", name, -status)
        elif all(ending != other for _, other in self._running.values()):
            log.info(ending)


@contextmanager
def running(sites: Sequence[SiteConfig], listen: str, stopped: Callable[[], bool]) -> Iterator[Demo]:
    """The broker and the server, ready for the terminals."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="noisepost-demo-")))
        broker_url = stack.enter_context(broker())
        config = Config(
            db=str(folder / "demo.db"),
            listen=listen,
            mqtt=MqttConfig(url=broker_url, protocol="3.1.1"),
        )
        server = stack.enter_context(Server(config))
        office.define(server, sites)
        while server.alive and not server.ready and not stopped():
            time.sleep(_POLL_S / 5)
        yield Demo(server, broker_url, folder, stack)
