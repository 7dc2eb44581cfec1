"""Terminals from which no report comes."""

from collections.abc import Sequence

import sqlalchemy as sa

from noisepost.times import format_duration
from noisepost_server.config import Sites
from noisepost_server.model.alert import OF_NOISE
from noisepost_server.store import ledger
from noisepost_server.store.database import Database
from noisepost_server.store.schema import alerts, streams, terminals

_BATCH = 500
_IMPORTED_ONLY = (
    terminals.c.reported_s.is_(None)
    & terminals.c.status.is_(None)
    & sa.exists().where(
        streams.c.terminal == terminals.c.terminal, streams.c.stream.startswith(ledger.IMPORT)
    )
)


class Silence:
    """Time in which the server itself was not listening is no terminal's silence.

    None is expected to report that is retired, or between deployments, or has only ever had imports.
    """

    def __init__(self, database: Database, sites: Sites) -> None:
        self._database, self._sites = database, sites

    @property
    def shortest_s(self) -> float:
        """The least that any terminal may be quiet for."""
        return self._sites.config.alerts.silence_s(0)

    def suspects(self, now_s: float, listening_since_s: float) -> list[Sequence[str]]:
        """Batches of terminals that may have been quiet for too long, and have no alert for it."""
        if now_s - listening_since_s < self.shortest_s:
            return []
        told = sa.exists().where(
            alerts.c.terminal == terminals.c.terminal, alerts.c.end_s.is_(None), alerts.c.kind == "silence"
        )
        quiet = sa.func.coalesce(terminals.c.reported_s, terminals.c.known_s) < now_s - self.shortest_s
        with self._database.read() as connection:
            found = connection.scalars(sa.select(terminals.c.terminal).where(quiet, ~told, ~_IMPORTED_ONLY))
            names = [name for name in found if self._sites.is_expected(name, round(now_s * 1000))]
        return [names[first : first + _BATCH] for first in range(0, len(names), _BATCH)]

    def check(self, names: Sequence[str], now_s: float, listening_since_s: float) -> None:
        """Begin an episode for each that has."""
        with self._database.write() as connection, ledger.accounts(connection, names, now_s) as opened:
            for name, account in opened.items():
                starts_s = [own.from_ms / 1000 for own in self._sites[name].deployments]
                heard_s = account.row["reported_s"] or account.row["known_s"]
                since_s = max([heard_s, *(start_s for start_s in starts_s if start_s <= now_s)])
                allowed_s = self._sites.config.alerts.silence_s(account.interval_s)
                if now_s - max(since_s, listening_since_s) >= allowed_s:
                    message = f"No report for {format_duration(allowed_s)}; check the power and the network."
                    account.episodes.begin("silence", since_s, message)

    def excuse(self, now_s: float) -> None:
        """End the faults of terminals that are no longer expected: no report may ever come to end them."""
        query = sa.select(alerts.c.terminal, alerts.c.kind, alerts.c.subject, _IMPORTED_ONLY).where(
            alerts.c.end_s.is_(None),
            alerts.c.kind.not_in(OF_NOISE),
            alerts.c.terminal == terminals.c.terminal,
        )
        with self._database.read() as connection:
            rows = connection.execute(query).all()
        over = [row for row in rows if self._is_excused(row[0], row[1], row[3], now_s)][:_BATCH]
        if over:
            names = {row[0] for row in over}
            with self._database.write() as connection, ledger.accounts(connection, names, now_s) as opened:
                for name, kind, subject, _ in over:
                    opened[name].episodes.end(kind, now_s, subject)

    def _is_excused(self, name: str, kind: str, imported_only: bool, now_s: float) -> bool:
        if kind == "silence":
            return imported_only or not self._sites.is_expected(name, round(now_s * 1000))
        return name in self._sites.stored.retired
