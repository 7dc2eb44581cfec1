"""The terminals at a glance, from rows that ingest keeps up to date: no report is read."""

from typing import Any

import msgspec
import sqlalchemy as sa

from noisepost.reports.messages import Live
from noisepost.times import utc
from noisepost_server.config import Site, Sites
from noisepost_server.model.terminal import SiteInfo, Terminal
from noisepost_server.model.verdict import Judged
from noisepost_server.store import ledger, ranges
from noisepost_server.store.database import Database
from noisepost_server.store.episodes import alert_of
from noisepost_server.store.schema import alerts, live

LIVE_S = 15.0
_VERDICTS = msgspec.json.Decoder(dict[str, Judged])
_LIVE = msgspec.json.Decoder(Live)


def fleet(database: Database, sites: Sites, query: sa.Select[Any], now_s: float) -> list[Terminal]:
    """The terminals that a query on their table finds."""
    with database.read() as connection:
        standings = ledger.standings(connection, query)
        found = {name: _terminal(standing, sites[name]) for name, standing in standings.items()}
        fresh = (live.c.terminal.in_(found), live.c.received_s > now_s - LIVE_S)
        for name, body in connection.execute(sa.select(live.c.terminal, live.c.body).where(*fresh)):
            if found[name].online is not False:
                found[name].live = _LIVE.decode(body)
        going_on = (alerts.c.terminal.in_(found), alerts.c.end_s.is_(None))
        for row in connection.execute(alerts.select().where(*going_on).order_by(alerts.c.id)):
            found[row.terminal].alerts.append(alert_of(row, sites))
    return list(found.values())


def _terminal(standing: ledger.Standing, site: Site) -> Terminal:
    row, status, streams = standing.row, standing.status, standing.streams.values()
    place = (site.name, site.latitude, site.longitude, site.zone_name)
    return Terminal(
        id=site.terminal,
        terminal=site.terminal,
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
        verdicts=_VERDICTS.decode(row["verdicts"]) if row["verdicts"] else {},
        alerts=[],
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
