"""The work between batches: rollups, verdicts, silence and retention. Each goes in small steps."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby

import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from noisepost_server.alerts import health, limits
from noisepost_server.alerts.silence import Silence
from noisepost_server.config import Config, Sites
from noisepost_server.indicators.days import day_rollups
from noisepost_server.indicators.spans import local
from noisepost_server.store import ledger, retention
from noisepost_server.store.database import Database
from noisepost_server.store.schema import DAY_MS, revisions

log = logging.getLogger(__name__)
SETTLE_S = 1.0
"""A day is rolled up once no report has come for it for this long."""
_STEP_DAYS = 8
_STEP_TERMINALS = 200
_DONE = object()


@dataclass
class _Task:
    every_s: float
    begin: Callable[[], Iterator[object]]
    next_s: float = 0.0
    steps: Iterator[object] | None = None


class Maintenance:
    """Any number of workers may do it at once."""

    def __init__(self, config: Config, database: Database, sites: Sites) -> None:
        self._database, self._sites = database, sites
        self._silence = Silence(database, sites)
        self.listening_since_s: float | None = None
        self._tasks = [
            _Task(1.0, self._roll_days),
            _Task(1.0, self._judge),
            _Task(min(self._silence.shortest_s / 5, 60), self._find_silent),
            _Task(3600.0, lambda: retention.prune(database, config.retention, time.time())),
        ]

    def step(self) -> bool:
        """One step of each task that is due. Says whether any has more to do."""
        for task in self._tasks:
            if task.steps is None and time.monotonic() >= task.next_s:
                task.steps = task.begin()
            if task.steps is not None and next(task.steps, _DONE) is _DONE:
                task.steps, task.next_s = None, time.monotonic() + task.every_s
        return any(task.steps for task in self._tasks)

    def _roll_days(self) -> Iterator[None]:
        """Today is left to whoever asks for it: it changes with every report."""
        table, now_s = revisions.c, time.time()
        today, settled = (
            int(now_s // 86400),
            (table.changed_s.is_not(None), table.changed_s < now_s - SETTLE_S),
        )
        query = sa.select(table.terminal, table.utc_day).where(*settled).limit(20_000)
        with self._database.read() as connection:
            waiting = [
                (terminal, day)
                for side in (table.utc_day < today, table.utc_day > today)
                for terminal, day in connection.execute(query.where(side))
            ]
        for (terminal, _), group in groupby(sorted(waiting), lambda row: (row[0], row[1] // _STEP_DAYS)):
            with _going_on(terminal):
                self._roll(terminal, [day for _, day in group])
            yield

    def _roll(self, terminal: str, utc_days: list[int]) -> None:
        table, site = revisions.c, self._sites[terminal]
        own = (table.terminal == terminal, table.utc_day.in_(utc_days), table.changed_s.is_not(None))
        with self._database.write() as connection:
            connection.execute(ledger.named(terminal).with_for_update()).all()
            claimed = connection.execute(revisions.update().where(*own).values(changed_s=None)).rowcount
        if claimed:
            first, last = local(site, utc_days[0] * DAY_MS), local(site, (utc_days[-1] + 1) * DAY_MS - 1)
            day_rollups(self._database, site, first.date(), last.date())

    def _judge(self) -> Iterator[None]:
        due = limits.due(self._database)
        unlimited = [terminal for terminal in due if not self._sites[terminal].limits]
        for first in range(0, len(unlimited), _STEP_TERMINALS):
            limits.clear_verdicts(self._database, unlimited[first : first + _STEP_TERMINALS], time.time())
            yield
        for terminal in (terminal for terminal in due if self._sites[terminal].limits):
            with _going_on(terminal):
                limits.judge(self._database, self._sites[terminal], time.time())
            yield

    def _find_silent(self) -> Iterator[None]:
        now_s = time.time()
        self._silence.excuse(now_s)
        yield from health.check(self._database, self._sites, now_s)
        for names in self._silence.suspects(now_s, self.listening_since_s or now_s):
            self._silence.check(names, now_s, self.listening_since_s or now_s)
            yield


@contextmanager
def _going_on(terminal: str) -> Iterator[None]:
    """One terminal's odd data must not stop ingest, nor the others' figures."""
    try:
        yield
    except SQLAlchemyError:
        raise
    except Exception:
        log.exception("the figures of %s could not be made", terminal)
