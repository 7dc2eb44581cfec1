"""Terminals from which no report comes."""

from collections.abc import Sequence

import sqlalchemy as sa

from noisepost.times import format_duration, parse_duration
from noisepost_server.config import AlertsConfig
from noisepost_server.store import ledger
from noisepost_server.store.database import Database
from noisepost_server.store.schema import alerts, terminals

_LEAST_S = 600.0
_USUAL_INTERVAL_S = 900.0
_BATCH = 500


class Silence:
    """Time in which the server itself was not listening is no terminal's silence."""

    def __init__(self, database: Database, config: AlertsConfig) -> None:
        self._database = database
        self._fixed_s = None if config.silence is None else parse_duration(config.silence)
        self.shortest_s = self._fixed_s or _LEAST_S

    def suspects(self, now_s: float, listening_since_s: float) -> list[Sequence[str]]:
        """Batches of terminals that may have been quiet for too long, and have no alert for it."""
        if now_s - listening_since_s < self.shortest_s:
            return []
        told = sa.exists().where(
            alerts.c.terminal == terminals.c.terminal, alerts.c.end_s.is_(None), alerts.c.kind == "silence"
        )
        quiet = sa.func.coalesce(terminals.c.reported_s, terminals.c.known_s) < now_s - self.shortest_s
        with self._database.read() as connection:
            names = connection.scalars(sa.select(terminals.c.terminal).where(quiet, ~told)).all()
        return [names[first : first + _BATCH] for first in range(0, len(names), _BATCH)]

    def check(self, names: Sequence[str], now_s: float, listening_since_s: float) -> None:
        """Begin an episode for each that has."""
        with self._database.write() as connection, ledger.accounts(connection, names, now_s) as opened:
            for account in opened.values():
                heard_s, allowed_s = (
                    account.row["reported_s"] or account.row["known_s"],
                    self._allowed_s(account),
                )
                if now_s - max(heard_s, listening_since_s) >= allowed_s:
                    message = f"No report for {format_duration(allowed_s)}; check the power and the network."
                    account.episodes.begin("silence", heard_s, message)

    def _allowed_s(self, account: ledger.Standing) -> float:
        interval_s = account.status.interval_s if account.status else None
        if not interval_s and (latest := account.latest):
            interval_s = (latest.end - latest.start).total_seconds()
        return self._fixed_s or max(3 * (interval_s or _USUAL_INTERVAL_S), _LEAST_S)
