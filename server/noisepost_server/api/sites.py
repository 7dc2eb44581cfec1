"""The routes for sites, deployments and recipients. What the configuration file defines is read-only."""

from datetime import datetime
from typing import Any, Literal

import msgspec
from fastapi import APIRouter, Request, Response

from noisepost.times import utc
from noisepost_server.api.context import After, Body, Limit, Page, answer, decoded, page, time_ms
from noisepost_server.api.openapi import gives
from noisepost_server.config import SiteConfig, Sites, editing
from noisepost_server.config.rules import RuleConfig, written
from noisepost_server.model.rule import ALL_TIME_MS
from noisepost_server.model.site import Site
from noisepost_server.web.parts import Served
from noisepost_server.web.roles import Author, needs
from noisepost_server.web.sites import change, deploy, every_site, set_retired

router = APIRouter(prefix="/api/v1")
Origin = Literal["file", "database", "default"]


class Stay(msgspec.Struct):
    """A deployment. An end that is null is open."""

    terminal: str
    start: datetime | None = msgspec.field(name="from")
    until: datetime | None


class SiteEntry(msgspec.Struct):
    """A site with the defaults filled in. `origin` is "default" for a terminal that no site lists."""

    id: str
    name: str
    latitude: float | None
    longitude: float | None
    zone: str
    periods: str
    public: bool
    microphone: str | None
    height_m: float | None
    deployments: list[Stay]
    rules: list[RuleConfig]
    origin: Origin


class Arrival(msgspec.Struct, forbid_unknown_fields=True):
    """`from` is RFC 3339, on the site's clock if it has no offset; by default now."""

    terminal: str
    start: str | None = msgspec.field(default=None, name="from")


class Addresses(msgspec.Struct, forbid_unknown_fields=True):
    """URLs of Apprise, such as mailto://."""

    addresses: tuple[str, ...]


class Recipient(msgspec.Struct):
    """Its addresses are shown without their secrets."""

    name: str
    addresses: list[str]
    origin: Origin


@router.get("/sites", **gives(Page[SiteEntry]))
def list_sites(request: Request, parts: Served, limit: Limit, after: After = "") -> Response:
    """Every site, by id, with its deployments and its rules."""
    found = [site for site in every_site(parts) if site.id > after]
    items = [_entry(parts.sites, site) for site in found[:limit]]
    return page(request, items, {"after": items[-1].id} if len(found) > limit else None)


@router.get("/sites/{site}/definition", **gives(SiteConfig))
@needs("viewer")
def get_definition(parts: Served, site: str) -> Response:
    """The site as it was written, with the keys of a `[[site]]`."""
    return answer(parts.sites.written.get(parts.site(site).id) or SiteConfig(terminal=site))


@router.put("/sites/{site}/definition", **gives(SiteEntry, takes=SiteConfig))
def put_definition(parts: Served, author: Author, site: str, body: Body) -> Response:
    """Add a site, or replace it whole."""
    new = editing.site_from(site, decoded(body, dict[str, Any]))
    change(parts, author, lambda sites: editing.put_site(sites, new))
    return answer(_entry(parts.sites, parts.site(site)))


@router.delete("/sites/{site}/definition", **gives(None))
def remove_definition(parts: Served, author: Author, site: str) -> Response:
    """Remove a site. Its terminals keep their reports."""
    site_id = parts.site(site).id
    change(parts, author, lambda sites: editing.remove_site(sites, site_id))
    return Response(status_code=204)


@router.post("/sites/{site}/deployments", **gives(SiteEntry, takes=Arrival, status=201))
def add_deployment(parts: Served, author: Author, site: str, body: Body) -> Response:
    """Put a terminal here. It leaves its site, and the terminal that stood here leaves too."""
    place, arrival = parts.site(site), decoded(body, Arrival)
    deploy(
        parts,
        place,
        arrival.terminal,
        None if arrival.start is None else time_ms(arrival.start, place),
        author,
    )
    return answer(_entry(parts.sites, parts.site(site)), 201)


@router.put("/retired/{terminal}", **gives(None))
def retire_terminal(parts: Served, author: Author, terminal: str) -> Response:
    """Expect no more of a terminal. Its reports stay."""
    set_retired(parts, parts.terminal(terminal).id, True, author)
    return Response(status_code=204)


@router.delete("/retired/{terminal}", **gives(None))
def reinstate_terminal(parts: Served, author: Author, terminal: str) -> Response:
    """Put a retired terminal back in service."""
    set_retired(parts, parts.terminal(terminal).id, False, author)
    return Response(status_code=204)


@router.get("/recipients", **gives(Page[Recipient]))
@needs("admin")
def list_recipients(request: Request, parts: Served) -> Response:
    """Those whom a rule or a site can notify."""
    in_file = parts.config.alerts.recipients
    items = [
        Recipient(
            name,
            [editing.masked(address) for address in addresses],
            "file" if name in in_file else "database",
        )
        for name, addresses in sorted(parts.sites.recipients.items())
    ]
    return page(request, items, None)


@router.put("/recipients/{name}", **gives(None, takes=Addresses))
def put_recipient(parts: Served, author: Author, name: str, body: Body) -> Response:
    """Add a recipient, or replace its addresses."""
    addresses = decoded(body, Addresses).addresses
    change(parts, author, lambda sites: editing.put_recipient(sites, name, addresses))
    return Response(status_code=204)


@router.delete("/recipients/{name}", **gives(None))
def remove_recipient(parts: Served, author: Author, name: str) -> Response:
    """Remove a recipient whom no rule and no site names."""
    change(parts, author, lambda sites: editing.put_recipient(sites, name, None))
    return Response(status_code=204)


def _entry(sites: Sites, site: Site) -> SiteEntry:
    stays = [
        Stay(own.terminal, *(None if time_ms in ALL_TIME_MS else utc(time_ms / 1000) for time_ms in own[2:]))
        for own in site.deployments
    ]
    place = (site.id, site.name, site.latitude, site.longitude, site.zone_name, str(site.periods))
    origin: Origin = (
        "file" if sites.is_in_file(site.id) else "database" if site.id in sites.written else "default"
    )
    rules = [written(rule) for rule in site.rules]
    return SiteEntry(*place, site.public, site.microphone, site.height_m, stays, rules, origin)
