"""The work between batches: rollups, verdicts, silence and retention. Each goes in small steps."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import groupby

import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from noisepost_server.alerts import health
from noisepost_server.alerts.judging import Judge
from noisepost_server.alerts.silence import Silence
from noisepost_server.config import Sites
from noisepost_server.indicators.clock import local
from noisepost_server.indicators.days import day_rollups
from noisepost_server.store import clips, ledger, retention
from noisepost_server.store.database import Database
from noisepost_server.store.intake import Received
from noisepost_server.store.schema import DAY_MS, revisions

log = logging.getLogger(__name__)
SETTLE_S = 1.0
"""A day is rolled up once no report has come for it for this long."""
_STEP_DAYS = 8
_PATIENCE = 8
_DONE = object()


@dataclass
class _Task:
    every_s: Callable[[], float]
    begin: Callable[[], Iterator[object]]
    next_s: float = 0.0
    steps: Iterator[object] | None = None

    def step(self) -> None:
        if self.steps is None and time.monotonic() >= self.next_s:
            self.steps = self.begin()
        if self.steps is not None and next(self.steps, _DONE) is _DONE:
            self.steps, self.next_s = None, time.monotonic() + self.every_s()


class Maintenance:
    """Any number of workers may do it at once."""

    def __init__(self, database: Database, sites: Sites) -> None:
        self._database, self._sites = database, sites
        self._silence, self._judge = Silence(database, sites), Judge(database, sites)
        self.listening_since_s: float | None = None
        self._steps = 0
        self._judging = _Task(lambda: 0.5, self._judge.round)
        self._watching = _Task(self._watch_every_s, self._find_faults)
        self._chores = [
            _Task(lambda: 1.0, self._roll_days),
            _Task(lambda: 3600.0, lambda: retention.prune(database, sites.config.retention, time.time())),
            _Task(lambda: 60.0, lambda: clips.expire(database, sites.config.retention.clips_s, time.time())),
        ]
        self._generation = sites.generation

    @property
    def is_urgent(self) -> bool:
        """Whether some site may have something to announce."""
        return bool(self._judge.forecast.urgent)

    def see(self, stored: Iterable[Received]) -> None:
        """Reports that were just committed."""
        with _going_on("the new reports"):
            self._judge.forecast.see(stored, time.time())

    def step(self) -> bool:
        """One step of each task that is due, verdicts before rollups. Says whether there is more to do."""
        self._steps += 1
        others_turn = self._steps % _PATIENCE == 0
        if self._judge.hurry() and not others_turn:
            return True
        if self._generation != self._sites.generation:
            self._generation, self._watching.next_s = self._sites.generation, 0.0
        self._judging.step()
        self._watching.step()
        for task in self._chores if others_turn or not self._judging.steps else ():
            task.step()
        return self.is_urgent or any(task.steps for task in (self._judging, self._watching, *self._chores))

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
        table = revisions.c
        own = (table.terminal == terminal, table.utc_day.in_(utc_days), table.changed_s.is_not(None))
        with self._database.write() as connection:
            connection.execute(ledger.named(terminal).with_for_update()).all()
            claimed = connection.execute(revisions.update().where(*own).values(changed_s=None)).rowcount
        records = {site.record: site for site in (self._sites[terminal], *self._sites.of(terminal))}
        for site in records.values() if claimed else ():
            first, last = local(site, utc_days[0] * DAY_MS), local(site, (utc_days[-1] + 1) * DAY_MS - 1)
            day_rollups(self._database, site, first.date(), last.date())

    def _watch_every_s(self) -> float:
        return min(self._silence.shortest_s / 5, self._sites.config.alerts.fault_s / 5, 60)

    def _find_faults(self) -> Iterator[None]:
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
