"""The whole server in one object: ingest, the web server and the sending of alerts, each in a thread."""

import socket
import threading
import time
from collections.abc import Iterable
from contextlib import ExitStack
from typing import Self

import uvicorn

from noisepost.errors import InputError
from noisepost.reports.model import Report
from noisepost_server.alerts.faults import Faults
from noisepost_server.alerts.notifying import Notifier
from noisepost_server.alerts.sending import Outbox, post_alerts
from noisepost_server.app import publishing
from noisepost_server.app.maintenance import Maintenance
from noisepost_server.app.reloading import ConfigFile, Reloader
from noisepost_server.app.unplugged import Unplugged
from noisepost_server.app.web import create_app
from noisepost_server.config import Config, Sites
from noisepost_server.fleet.courier import Courier
from noisepost_server.ingest.worker import Worker
from noisepost_server.store import definitions, writer
from noisepost_server.store.database import Database
from noisepost_server.web.access import Access, Gate, parse_listen
from noisepost_server.web.parts import Parts


class Server:
    """Opens the port and the database, and runs inside `with`. Port 0 takes a free one: see `url`.

    With a `file`, its changes are taken up while the server runs.
    """

    def __init__(self, config: Config, file: ConfigFile | None = None) -> None:
        access = Access.of(config)
        config.mqtt.client("")  # An unreadable certificate or password file is an error now, not later.
        with ExitStack() as opened:
            self._socket = opened.enter_context(_listening(config.listen))
            self.database = opened.enter_context(Database(config.db))
            gate = Gate(access, self.database)
            self.sites = Sites(config)
            definitions.refresh(self.database, self.sites, config)
            maintenance = Maintenance(self.database, self.sites)
            self.worker = (
                Worker(config, self.database, self.sites, maintenance)
                if config.broker
                else Unplugged(maintenance)
            )
            self.app = create_app(Parts(self.database, self.sites, self.worker), gate)
            self._opened = opened.pop_all()
        host, port = self._socket.getsockname()[:2]
        self.url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        self._web = uvicorn.Server(
            uvicorn.Config(
                self.app,
                log_config=None,
                access_log=False,
                lifespan="off",
                ws="none",
                timeout_graceful_shutdown=3,
            )
        )
        webhook = (Outbox(self.database, self.sites, "post_s"), self.sites, self.worker.stop)
        reloader = Reloader(file, self.database, self.sites, gate)
        notifier = Notifier(self.database, self.sites)
        courier = Courier(config, self.database)
        self._threads = [
            threading.Thread(target=courier.run, args=(self.worker.stop,), name="commands", daemon=True),
            threading.Thread(target=reloader.run, args=(self.worker.stop,), name="reload", daemon=True),
            threading.Thread(target=notifier.run, args=(self.worker.stop,), name="notifier", daemon=True),
            threading.Thread(target=post_alerts, args=webhook, name="webhook", daemon=True),
            *publishing.threads(self.database, self.sites, self.worker.stop),
            threading.Thread(target=self.worker.run, name="ingest", daemon=True),
            threading.Thread(target=self._web.run, args=([self._socket],), name="web", daemon=True),
        ]

    @property
    def ready(self) -> bool:
        """Whether it is subscribed and storing."""
        return self.worker.problem is None

    @property
    def alive(self) -> bool:
        """Whether all its threads run."""
        return all(thread.is_alive() for thread in self._threads)

    def store(self, reports: Iterable[Report]) -> int:
        """Store history without the broker, before or inside `with`. Gives the number of new reports."""
        return writer.store_reports(self.database, reports, time.time(), Faults(self.sites))

    def start(self, *, ingest: bool = True) -> None:
        """Without `ingest` it only serves what is stored."""
        for thread in self._threads:
            if ingest or thread.name in ("web", "reload"):
                thread.start()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Commit what has come, stop, and give up the port and the database."""
        self._web.should_exit = True
        self.worker.stop.set()
        for thread in self._threads:
            if thread.is_alive():
                thread.join(timeout=20)
        self._opened.close()


def _listening(listen: str) -> socket.socket:
    host, port = parse_listen(listen)
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (")[0]
        raise InputError(
            f"cannot listen on {listen}: {cause}; choose another address with --listen"
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # Connections inherit it.
    return listener
