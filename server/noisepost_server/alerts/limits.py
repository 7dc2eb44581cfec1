"""Verdicts on a terminal's finished periods, and the episodes of exceedance that follow from them."""

import hashlib
from collections.abc import Sequence
from datetime import timedelta

import msgspec
import sqlalchemy as sa

from noisepost.statistics import Estimate
from noisepost.times import utc
from noisepost_server.config import Config, Site
from noisepost_server.indicators.days import day_rollups
from noisepost_server.indicators.periods import NAMES, PeriodFigures, span_s
from noisepost_server.indicators.spans import DAY, local
from noisepost_server.model.rule import ALL_TIME_MS
from noisepost_server.model.verdict import Judged
from noisepost_server.store import ledger
from noisepost_server.store.bulk import put
from noisepost_server.store.database import Database
from noisepost_server.store.episodes import Episodes
from noisepost_server.store.measure import ms
from noisepost_server.store.schema import facts, terminals

_LONGEST_ABSENCE = timedelta(days=62)


def note_sites(database: Database, config: Config) -> None:
    """If sites, limits or the rule have changed since the last start, every verdict is out of date."""
    digest = hashlib.sha256(
        msgspec.json.encode((config.defaults, config.site, config.indicators))
    ).hexdigest()
    with database.write() as connection:
        if connection.scalar(sa.select(facts.c.value).where(facts.c.name == "sites")) != digest:
            connection.execute(sa.select(terminals.c.terminal).order_by("terminal").with_for_update()).all()
            connection.execute(terminals.update().where(terminals.c.reported_s.is_not(None)).values(due=True))
            put(connection, facts, [{"name": "sites", "value": digest}])


def due(database: Database) -> Sequence[str]:
    """The terminals whose verdicts are out of date."""
    with database.read() as connection:
        return connection.scalars(sa.select(terminals.c.terminal).where(terminals.c.due)).all()


def clear_verdicts(database: Database, names: Sequence[str], now_s: float) -> None:
    """Terminals without limits have no verdicts, and no exceedance that lasts."""
    with database.write() as connection, ledger.accounts(connection, names, now_s) as opened:
        for account in opened.values():
            account.row |= {"verdicts": None, "judged_ms": ALL_TIME_MS[0], "judge_at_ms": ALL_TIME_MS[1]}
            account.row["due"] = False
            for name in NAMES:
                account.episodes.end("exceedance", now_s, name)


def judge(database: Database, site: Site, now_s: float) -> None:
    """A period is finished once the terminal's reports reach its end, whatever this machine's clock says."""
    if not site.limits:
        clear_verdicts(database, [site.terminal], now_s)
        return
    with database.read() as connection:
        before = ledger.standings(connection, ledger.named(site.terminal))[site.terminal]
    if not before.row["due"]:
        return
    latest, judged = before.latest, dict[str, list[Judged]]()
    changes: dict[str, object] = {}
    if latest and "clock_unsynced" not in latest.flags:
        judged, judge_at_ms = _finished(database, site, ms(latest.end), before.row["judged_ms"])
        verdicts = {name: periods[-1] for name, periods in judged.items()}
        judged_ms = max((ms(period.end) for period in verdicts.values()), default=ALL_TIME_MS[0])
        changes = {
            "verdicts": msgspec.json.encode(verdicts),
            "judged_ms": judged_ms,
            "judge_at_ms": judge_at_ms,
        }
    with database.write() as connection, ledger.accounts(connection, [site.terminal], now_s) as opened:
        account = opened[site.terminal]
        if account.streams == before.streams:
            account.row |= changes | {"due": False}
        elif "verdicts" in changes:  # More has come meanwhile, so it stays due.
            account.row["verdicts"] = changes["verdicts"]
        for name in NAMES:
            if name not in site.limits:
                account.episodes.end("exceedance", now_s, name)
            for period in judged.get(name, ()):
                _follow(account.episodes, name, period)


def _finished(
    database: Database, site: Site, horizon_ms: int, judged_ms: int | None
) -> tuple[dict[str, list[Judged]], int]:
    """The recent periods that have a limit and have ended, and when the next one ends."""
    last = local(site, horizon_ms).date()
    first = last - 2 * DAY
    if judged_ms is not None and ALL_TIME_MS[0] < judged_ms < horizon_ms:
        first = min(first, max(local(site, judged_ms).date() - DAY, last - _LONGEST_ABSENCE))
    daily = PeriodFigures(site, first, last, day_rollups(database, site, first, last).values()).daily()
    judged: dict[str, list[Judged]] = {}
    next_s = span_s(site, last, "Lden")[1]
    for day, figures in daily.items():
        for name in (name for name, figure in figures.items() if figure.verdict):
            start_s, end_s = span_s(site, day, name)
            if end_s * 1000 > horizon_ms:
                next_s = min(next_s, end_s)
            else:
                judged.setdefault(name, []).append(Judged(day, utc(start_s), utc(end_s), figures[name]))
    return judged, round(next_s * 1000)


def _follow(episodes: Episodes, name: str, period: Judged) -> None:
    """An episode lasts from an `exceeds` to the next `complies`. Late data may yet overturn the latter."""
    figure, start_s = period.figure, period.start.timestamp()
    if figure.verdict == "complies" and episodes.is_news("exceedance", start_s, name):
        episodes.end("exceedance", start_s, name)
    elif (
        figure.verdict == "exceeds" and figure.expanded and episodes.is_news("exceedance", start_s + 1, name)
    ):
        level = Estimate(figure.value, figure.expanded.low, figure.expanded.high)
        message = f"{name} of {period.date} was {level}, above the limit of {figure.limit:g} dB."
        episodes.begin("exceedance", start_s, message, name)
