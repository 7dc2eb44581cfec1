"""The pages on which sites, their terminals and their rules are seen and changed."""

import hashlib
import re
import time
from collections.abc import Callable
from typing import Annotated, Any

import msgspec
from fastapi import APIRouter, Query, Response

from noisepost.errors import InputError
from noisepost.times import parse_time, utc
from noisepost_server.config import Site, SiteConfig, Sites, editing
from noisepost_server.config.rules import written
from noisepost_server.config.sites import Definitions
from noisepost_server.dashboard.forms import Form, Posted, see
from noisepost_server.dashboard.rendering import link, render
from noisepost_server.model.rule import ALL_TIME_MS
from noisepost_server.store import audit
from noisepost_server.web.parts import Parts, Served
from noisepost_server.web.roles import Author, needs, visitor
from noisepost_server.web.sites import change, deploy, every_site, every_terminal, set_retired

router = APIRouter(include_in_schema=False)
Id = Annotated[str, Query(alias="id")]
Fields = dict[str, Any]
_HISTORY = 50


@router.get("/sites")
@needs("viewer")
def sites_page(parts: Served) -> Response:
    return _sites(parts)


@router.post("/sites")
def change_sites(parts: Served, author: Author, form: Posted) -> Response:
    try:
        if form.text("do") in ("retire", "reinstate"):
            set_retired(
                parts, parts.terminal(form.get("terminal", "")).id, form.text("do") == "retire", author
            )
            return see("sites")
        site_id = _new_id(parts, form.text("name"))
        site = editing.site_from(site_id, _details({}, form))
        change(parts, author, lambda sites: _added(sites, site))
    except InputError as error:
        return _sites(parts, form, str(error))
    return see(link("site-settings", id=site_id))


@router.get("/site-settings")
@needs("viewer")
def settings_page(parts: Served, site_id: Id = "") -> Response:
    return _settings(parts, parts.site(site_id))


@router.post("/site-settings")
def change_settings(parts: Served, author: Author, form: Posted, site_id: Id = "") -> Response:
    site, action = parts.site(site_id), form.text("do")
    try:
        if action == "remove":
            change(parts, author, lambda sites: editing.remove_site(sites, site.id))
            return see("sites")
        if action == "deploy":
            from_ms = round(parse_time(form.text("from"), site.zone) * 1000) if form.text("from") else None
            deploy(parts, site, form.text("terminal"), from_ms, author)
        else:
            change(parts, author, lambda sites: _edited(sites, site.id, form))
    except InputError as error:
        return _settings(parts, site, form, str(error))
    return see(link("site-settings", id=site.id))


def _sites(parts: Parts, form: Form | None = None, problem: str | None = None) -> Response:
    now_ms, sites = round(time.time() * 1000), parts.sites
    return render(
        "sites",
        422 if problem else 200,
        listed=sorted(every_site(parts), key=lambda site: site.name.casefold()),
        sites=sites,
        now_ms=now_ms,
        spare=[name for name in every_terminal(parts) if not sites.is_expected(name, now_ms)],
        typed=form or {},
        problem=problem,
    )


def _settings(parts: Parts, site: Site, form: Form | None = None, problem: str | None = None) -> Response:
    sites = parts.sites
    own = sites.written.get(site.id) or SiteConfig(terminal=site.id)
    fields = editing.fields_of(own)
    with parts.database.read() as connection:
        history = audit.changes(connection, None, _HISTORY, f"site {site.id}")
    numbers = {rule: n for n, rule in enumerate(editing.site_from(site.id, fields).rule)}
    places = {rule.resolved(): n for rule, n in numbers.items()}
    return render(
        "site_settings",
        422 if problem else 200,
        site=site,
        fields=fields,
        version=_version(own),
        in_file=sites.is_in_file(site.id),
        removable=site.id in sites.stored.sites,
        may_change=visitor.get().may("admin") and not sites.is_in_file(site.id),
        rules=[(written(rule), places.get(rule)) for rule in site.rules],
        stays=[(stay.terminal, *(_clock(site, end_ms) for end_ms in stay[2:])) for stay in site.deployments],
        terminals=every_terminal(parts),
        recipients=sorted(sites.recipients),
        defaults=parts.config.defaults,
        history=history,
        typed=form,
        problem=problem,
    )


def _clock(site: Site, time_ms: int) -> str:
    """As a field for a date and a time takes it; empty for an open end."""
    return "" if time_ms in ALL_TIME_MS else f"{utc(time_ms / 1000).astimezone(site.zone):%Y-%m-%dT%H:%M:%S}"


def _new_id(parts: Parts, name: str) -> str:
    stem = re.sub(r"[\W_]+", "-", name.casefold())[:48].strip("-")
    if not stem:
        raise InputError("give the site a name")
    taken = {*every_terminal(parts), *parts.sites.written}
    return next(
        key for n in range(1, len(taken) + 2) if (key := stem if n == 1 else f"{stem}-{n}") not in taken
    )


def _added(sites: Sites, site: SiteConfig) -> Definitions:
    if site.key in sites.written:
        raise InputError("someone has just added a site of that name; look at the list")
    return editing.put_site(sites, site)


def _version(site: SiteConfig) -> str:
    return hashlib.sha256(
        msgspec.json.encode(editing.fields_of(site) | {"id": None}, order="sorted")
    ).hexdigest()[:16]


def _edited(sites: Sites, site_id: str, form: Form) -> Definitions:
    site = editing.editable(sites, site_id)
    if form.text("version") != _version(site) or form.text("do") not in _EDITS:
        raise InputError(
            "someone else has changed this site meanwhile; look at it, and make your change again"
        )
    return editing.put_site(sites, editing.site_from(site_id, _EDITS[form.text("do")](sites, site, form)))


def _details(fields: Fields, form: Form) -> Fields:
    texts = {key: form.text(key) or None for key in ("name", "zone", "periods", "microphone")}
    labels = {"latitude": "the latitude", "longitude": "the longitude", "height_m": "the height"}
    numbers = {key: form.number(key, label) for key, label in labels.items()}
    return fields | texts | numbers | {"public": "public" in form, "notify": form.getlist("notify")}


def _rule(_sites: Sites, site: SiteConfig, form: Form) -> Fields:
    rule: Fields = {
        key: form.text(key) or None for key in ("name", "figure", "hours", "days", "each", "from", "until")
    }
    rule |= {"limit": form.number("limit", "the limit"), "warn_db": form.number("warn_db", "the warning")}
    rule["notify"] = form.getlist("notify")
    fields = editing.fields_of(site)
    return fields | {
        "rule": _replaced(fields["rule"], form, {key: own for key, own in rule.items() if own is not None})
    }


def _stay(sites: Sites, site: SiteConfig, form: Form) -> Fields:
    """The page lists the deployments in the order of time, and shows each end as the instant that it is."""
    resolved, fields = sites.site(site.key), editing.fields_of(site)
    if resolved:
        in_order = sorted(
            zip(site.deployments, fields["deployment"], strict=True),
            key=lambda pair: pair[0].span_ms(resolved.zone),
        )
        fields["deployment"] = [table for _, table in in_order]
    stay = {key: form.text(key) for key in ("terminal", "from", "until") if form.text(key)}
    return fields | {"deployment": _replaced(fields["deployment"], form, stay)}


def _replaced(tables: list[Fields], form: Form, new: Fields) -> list[Fields]:
    """The table that the form's `number` names is replaced or removed; with no number, `new` is added."""
    number = {str(n): n for n in range(len(tables))}.get(form.text("number"), len(tables))
    return [*tables[:number], *([] if "remove" in form else [new]), *tables[number + 1 :]]


_EDITS: dict[str, Callable[[Sites, SiteConfig, Form], Fields]] = {
    "details": lambda _sites, site, form: _details(editing.fields_of(site), form),
    "rule": _rule,
    "stay": _stay,
}
