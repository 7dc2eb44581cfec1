"""What stands in for ingest in a server that has no broker."""

import logging
import math
import threading
from collections.abc import Mapping

from sqlalchemy.exc import SQLAlchemyError

from noisepost_server.ingest.worker import Maintenance
from noisepost_server.store.database import cause_of

log = logging.getLogger(__name__)


class Unplugged:
    """Only does maintenance. It never listens, so no terminal is silent."""

    def __init__(self, maintenance: Maintenance) -> None:
        self._maintenance, self.stop = maintenance, threading.Event()
        maintenance.listening_since_s = math.inf
        self.problem: str | None = None
        self.counts: Mapping[str, int] = {}

    def run(self) -> None:
        """Until `stop` is set."""
        wait_s = 0.0
        while not self.stop.wait(wait_s):
            try:
                wait_s, self.problem = 0.0 if self._maintenance.step() else 0.1, None
            except SQLAlchemyError as error:
                if self.problem is None:
                    log.error("the database fails (%s)", cause_of(error))
                wait_s, self.problem = 0.5, "the database fails"
