"""What the town's noise office has set up and written down, as it would have in the dashboard."""

import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta

from noisepost.reports import Report
from noisepost_server.app.server import Server
from noisepost_server.config import SiteConfig
from noisepost_server.demo import town
from noisepost_server.store import definitions
from noisepost_server.store.bulk import put
from noisepost_server.store.measure import ms
from noisepost_server.store.schema.clips import labels
from noisepost_server.web import notes
from noisepost_server.web.parts import Parts

ADMIN = "demo"


def define(server: Server, sites: Sequence[SiteConfig]) -> None:
    """In the database and not in a file, so that the forms can change them."""
    written = {site.key: site for site in sites}
    definitions.change(
        server.database, server.sites, ADMIN, lambda known: replace(known.stored, sites=written)
    )


def write_notes(server: Server, days: int) -> None:
    """Those that lie within the history."""
    parts, today = Parts(server.database, server.sites, server.worker), town.today_at(time.time())
    complaint = replace(town.DELIVERY[0], minutes=5)
    for site_id, spell, text, exclude in (
        ("old-market", town.FIREWORKS, "Fireworks at the end of the town's festival, under a permit.", True),
        ("elm-street", complaint, "Complaint: a resident was woken by a delivery at about 02:10.", False),
        ("elm-street", replace(town.ZONE_30, minutes=1), "The 30 km/h zone begins.", False),
    ):
        if spell.days_ago <= days:
            from_s, to_s = spell.span_s(today)
            notes.make(parts, parts.site(site_id), (from_s * 1000, to_s * 1000), text, exclude, ADMIN)


def label_events(server: Server, reports: Sequence[Report]) -> None:
    """The events of the town's loud spells have been listened to."""
    today = town.today_at(time.time())
    spells = [(own.terminal, spell.label, *spell.span_s(today)) for own in town.PLACES for spell in own.loud]
    rows = [
        {"terminal": terminal, "start_ms": ms(event.start), "label": label, "author": ADMIN}
        for report in reports
        for event in report.events
        for terminal, label, from_s, to_s in spells
        if terminal == report.terminal and from_s <= event.start.timestamp() < to_s
    ]
    if rows:
        with server.database.write() as connection:
            put(connection, labels, rows)


def suggestions(url: str, days: int) -> list[tuple[str, str]]:
    """What to look at, and where."""
    today = town.today_at(time.time())
    zone_30 = today - timedelta(town.ZONE_30.days_ago)
    night = f"{today - timedelta(1)}T"
    found = [
        (0, "A building site's budget", "site?id=tunnel-works"),
        (1, "A complaint", f"site?id=elm-street&from={night}02:05&to={night}02:20"),
        (1, "Excluded fireworks", f"site?id=old-market&from={night}00:15&to={night}00:45"),
        (28, "The 30 zone", f"compare?id=elm-street&change={zone_30}"),
    ]
    return [(what, f"{url}/{page}") for least_days, what, page in found if days >= least_days]
