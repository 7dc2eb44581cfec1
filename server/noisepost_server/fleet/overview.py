"""Terminals and sites at a glance, from rows that the server keeps up to date: no report is read."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import msgspec
import sqlalchemy as sa

from noisepost.reports.messages import Live
from noisepost.times import utc
from noisepost_server.config import Site, Sites
from noisepost_server.model.alert import Alert
from noisepost_server.model.site import Deployment
from noisepost_server.model.terminal import RuleState, SiteInfo, Terminal
from noisepost_server.model.verdict import Judged, WindowVerdict
from noisepost_server.store import ledger, ranges
from noisepost_server.store.database import Database
from noisepost_server.store.episodes import alert_of
from noisepost_server.store.measure import ms
from noisepost_server.store.schema import alerts, live, terminals
from noisepost_server.store.schema.judgements import judgements

LIVE_S = 15.0
_VERDICTS = msgspec.json.Decoder(dict[str, Judged])
_RULES = msgspec.json.Decoder(list[RuleState])
_LIVE = msgspec.json.Decoder(Live)
_NO_TERMINAL = ledger.Standing({"reported_s": None}, None, {})


def fleet(database: Database, sites: Sites, query: sa.Select[Any], now_s: float) -> list[Terminal]:
    """The terminals that a query on their table finds."""
    with database.read() as connection:
        standings = ledger.standings(connection, query)
        return _overviews(connection, sites, [sites[name] for name in standings], standings, now_s)


def overviews(database: Database, sites: Sites, records: Sequence[Site], now_s: float) -> list[Terminal]:
    """Of these sites or terminals, in their order."""
    names = {_terminal_of(site, _stay(site, now_s)) for site in records}
    with database.read() as connection:
        standings = ledger.standings(connection, terminals.select().where(terminals.c.terminal.in_(names)))
        return _overviews(connection, sites, records, standings, now_s)


def _stay(site: Site, now_s: float) -> Deployment | None:
    """The deployment of now; else the last that is over; else the first to come."""
    begun = [own for own in site.deployments if own.from_ms <= now_s * 1000]
    return begun[-1] if begun else next(iter(site.deployments), None)


def _terminal_of(site: Site, stay: Deployment | None) -> str:
    return site.id if site.kind == "terminal" else stay.terminal if stay else ""


def _overviews(
    connection: sa.Connection,
    sites: Sites,
    records: Sequence[Site],
    standings: dict[str, ledger.Standing],
    now_s: float,
) -> list[Terminal]:
    stays = [_stay(site, now_s) for site in records]
    site_ids = [
        site.id if site.kind == "site" else stay and stay.site
        for site, stay in zip(records, stays, strict=True)
    ]
    table = judgements.c
    query = sa.select(table.site, table.rules, table.verdicts).where(table.site.in_(set(site_ids)))
    judged = {site_id: (rules, verdicts) for site_id, rules, verdicts in connection.execute(query)}
    fresh = (live.c.terminal.in_(standings), live.c.received_s > now_s - LIVE_S)
    levels = dict(connection.execute(sa.select(live.c.terminal, live.c.body).where(*fresh)).all())
    of_site, of_terminal = _open_alerts(connection, sites, site_ids, list(standings))
    found = []
    for site, stay, site_id in zip(records, stays, site_ids, strict=True):
        name = _terminal_of(site, stay)
        deployed = stay is not None and stay.from_ms <= now_s * 1000 < stay.until_ms
        has_terminal, has_site = deployed or site.kind == "terminal", deployed or site.kind == "site"
        place = (site_id and sites.site(site_id)) or site
        own = _overview(
            site, name, place, standings.get(name, _NO_TERMINAL) if has_terminal else _NO_TERMINAL
        )
        own.deployed, own.retired = deployed, name in sites.stored.retired
        own.site.id = site_id if has_site else None
        if has_terminal and name in levels and own.online is not False:
            own.live = _LIVE.decode(levels[name])
        if site.kind == "site" and stay and own.latest and ms(own.latest.end) <= stay.from_ms:
            own.latest = None
        rules, verdicts = judged.get(site_id) or (None, None)
        own.rules, own.verdicts = _RULES.decode(rules or b"[]"), _VERDICTS.decode(verdicts or b"{}")
        if site.kind == "terminal" and stay and len(place.deployments) + (not deployed) > 1:
            _keep_own(own, stay)
        both = (of_site[site_id] if has_site else []) + (of_terminal[name] if has_terminal else [])
        own.alerts = sorted(both, key=lambda alert: alert.id)
        found.append(own)
    return found


def _open_alerts(
    connection: sa.Connection, sites: Sites, site_ids: list[str | None], names: list[str]
) -> tuple[dict[str | None, list[Alert]], dict[str, list[Alert]]]:
    of_site, of_terminal = defaultdict[str | None, list[Alert]](list), defaultdict[str, list[Alert]](list)
    own = alerts.c.site.in_(set(site_ids)) | (alerts.c.site.is_(None) & alerts.c.terminal.in_(names))
    for row in connection.execute(alerts.select().where(own, alerts.c.end_s.is_(None))):
        (of_site[row.site] if row.site else of_terminal[row.terminal]).append(alert_of(row, sites))
    return of_site, of_terminal


def _keep_own(overview: Terminal, stay: Deployment) -> None:
    """A terminal shows no window of its site in which it did not stand there."""

    def is_own(window: WindowVerdict | Judged | None) -> bool:
        return window is not None and ms(window.start) < stay.until_ms and ms(window.end) > stay.from_ms

    overview.verdicts = {name: judged for name, judged in overview.verdicts.items() if is_own(judged)}
    for rule in overview.rules:
        if not (overview.deployed and is_own(rule.running)):
            rule.running = rule.state = None
        if not is_own(rule.last):
            rule.last = None


def _overview(record: Site, terminal: str, site: Site, standing: ledger.Standing) -> Terminal:
    row, status, streams = standing.row, standing.status, standing.streams.values()
    place = (site.name, site.latitude, site.longitude, site.zone_name)
    return Terminal(
        id=record.id,
        terminal=terminal,
        site=SiteInfo(*place, str(site.periods), site.limits, site.simulated),
        online=status.online if status else None,
        version=status.version if status else None,
        interval_s=status.interval_s if status else None,
        status_time=status.time if status else None,
        health=status.health if status else None,
        live=None,
        last_received=None if row["reported_s"] is None else utc(row["reported_s"]),
        latest=standing.latest,
        reports=sum(ranges.count(stream.have) for stream in streams),
        missing=_missing(standing),
        refused=sum(ranges.count(stream.refused) for stream in streams),
        verdicts={},
        alerts=[],
        metered=bool(status and status.metered),
        audio=bool(status and status.audio),
    )


def _missing(standing: ledger.Standing) -> int:
    """Reports that are known to exist and have not come."""
    known = {name: (s.have + s.refused) for name, s in standing.streams.items()}
    ends = {name: [seq for pair in seen for seq in pair] for name, seen in known.items()}
    if (status := standing.status) and status.stream and status.newest_seq:
        ends.setdefault(status.stream, []).extend([status.oldest_seq or status.newest_seq, status.newest_seq])
    return sum(
        max(seqs) - min(seqs) + 1 - ranges.count(known.get(name, [])) for name, seqs in ends.items() if seqs
    )
