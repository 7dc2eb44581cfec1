"""The changes that an admin can make. Each gives the database's definitions as they shall then be."""

from dataclasses import replace
from typing import Any
from urllib.parse import parse_qs

import msgspec

from noisepost.errors import InputError
from noisepost.times import utc
from noisepost_server.config.alerts import check_recipient
from noisepost_server.config.places import DeploymentConfig, SiteConfig, check_name
from noisepost_server.config.sites import Definitions, Sites
from noisepost_server.model.site import Site


def site_from(site_id: str, fields: dict[str, Any]) -> SiteConfig:
    """A site from the keys of a `[[site]]`."""
    if fields.get("id", site_id) != site_id:
        raise InputError("a site keeps its `id`, since notes and links name it; change its `name`")
    try:
        return msgspec.convert(fields | {"id": site_id}, SiteConfig)
    except msgspec.ValidationError as error:
        raise InputError(str(error).replace(" - at `$.", " in `").removesuffix(" - at `$`")) from None


def fields_of(site: SiteConfig) -> dict[str, Any]:
    """The inverse of `site_from`, with every deployment and rule as a table of its own."""
    fields: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(site))
    fields["deployment"] = msgspec.json.decode(msgspec.json.encode(site.deployments))
    fields.pop("terminal", None)
    limits = fields.pop("limits", None)
    if limits is not None:
        given = [{"name": name, "figure": name, "limit": db} for name, db in limits.items() if db is not None]
        fields |= {"limits": {}, "rule": given + fields.get("rule", [])}
    return {"rule": []} | fields


def editable(sites: Sites, site_id: str) -> SiteConfig:
    """A site as it is written. A terminal that no site lists is a site that is not written down yet."""
    _refuse_the_files(sites, site_id)
    check_name(site_id, "id")
    if sites.site(site_id) is None:
        raise InputError(f"there is no site {site_id!r}; add it first")
    return sites.written.get(site_id) or SiteConfig(id=site_id, terminal=site_id)


def put_site(sites: Sites, site: SiteConfig) -> Definitions:
    """Add a site, or replace it whole."""
    _refuse_the_files(sites, site.key)
    return replace(sites.stored, sites={**sites.stored.sites, site.key: site})


def remove_site(sites: Sites, site_id: str) -> Definitions:
    """Its terminals keep their reports."""
    _refuse_the_files(sites, site_id)
    if site_id not in sites.stored.sites:
        raise InputError(f"no site {site_id!r} was added here, so there is none to remove")
    return replace(
        sites.stored, sites={key: own for key, own in sites.stored.sites.items() if key != site_id}
    )


def deploy(sites: Sites, site_id: str, terminal: str, from_ms: int, *, has_past: bool) -> Definitions:
    """Put a terminal at a site from then on. It leaves its place, and the site's terminal leaves too.

    An unlisted terminal that `has_past` keeps that past as a site of its own name.
    """
    check_name(terminal, "terminal")
    target, source = sites.site(editable(sites, site_id).key), sites.at(terminal, from_ms)
    if source and source.id == site_id:
        raise InputError(f"{terminal!r} stands at {site_id!r} at that time already")
    leaving = [source] if source and (has_past or source.id in sites.written) else []
    written = {site.id: _ended(sites, site, from_ms) for site in (*leaving, target) if site}
    arrival = DeploymentConfig(terminal=terminal, start=_instant(from_ms))
    written[site_id] = msgspec.structs.replace(
        written[site_id], deployment=(*written[site_id].deployment, arrival)
    )
    stored = sites.stored
    return replace(stored, sites={**stored.sites, **written}, retired=stored.retired - {terminal})


def retire(sites: Sites, terminal: str, now_ms: int) -> Definitions:
    """No more is expected of it. Its deployment ends, unless only the file can end that."""
    stored, site = sites.stored, sites.at(terminal, now_ms)
    if site and site.id in stored.sites and not sites.is_in_file(site.id):
        stored = replace(stored, sites={**stored.sites, site.id: _ended(sites, site, now_ms)})
    return replace(stored, retired=stored.retired | {terminal})


def reinstate(sites: Sites, terminal: str) -> Definitions:
    """The inverse of `retire`, but for the deployment."""
    return replace(sites.stored, retired=sites.stored.retired - {terminal})


def put_recipient(sites: Sites, name: str, addresses: tuple[str, ...] | None) -> Definitions:
    """None removes the recipient."""
    if name in sites.config.alerts.recipients:
        raise InputError(f"the configuration file defines the recipient {name!r}; change it there")
    others = {key: own for key, own in sites.stored.recipients.items() if key != name}
    if addresses is None:
        if name not in sites.stored.recipients:
            raise InputError(f"there is no recipient {name!r}")
        return replace(sites.stored, recipients=others)
    check_recipient(name, addresses)
    return replace(sites.stored, recipients=others | {name: addresses})


def masked(address: str) -> str:
    """The service, and whom mail goes to. Any other part of an address may be a secret."""
    scheme, _, rest = address.partition("://")
    people = parse_qs(rest.partition("?")[2]).get("to", []) if scheme.startswith("mailto") else []
    return f"{scheme}://\u2026" + (f" to {', '.join(people)}" if people else "")


def _ended(sites: Sites, site: Site, until_ms: int) -> SiteConfig:
    """With the deployment that runs at that time ending there."""
    written, kept = editable(sites, site.id), []
    for own in written.deployments:
        from_ms, to_ms = own.span_ms(site.zone)
        if not from_ms <= until_ms < to_ms or own.terminal != site.terminal_at(until_ms):
            kept.append(own)
        elif from_ms < until_ms:
            kept.append(msgspec.structs.replace(own, until=_instant(until_ms)))
    return msgspec.structs.replace(written, id=site.id, terminal=None, deployment=tuple(kept))


def _instant(time_ms: int) -> str:
    return utc(time_ms / 1000).isoformat().replace("+00:00", "Z")


def _refuse_the_files(sites: Sites, site_id: str) -> None:
    if sites.is_in_file(site_id):
        raise InputError(f"the configuration file defines the site {site_id!r}; change it there")
