"""The admins' page for looking after terminals, and a page for each command's result."""

import time
from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Query, Response

from noisepost.errors import InputError
from noisepost.terminal.remote.settings import SETTINGS, spelt
from noisepost.times import parse_duration, parse_zone
from noisepost_server.dashboard.forms import Form, Posted, see
from noisepost_server.dashboard.rendering import link, render
from noisepost_server.fleet import commands, upkeep
from noisepost_server.fleet.kinds import KINDS, PLAIN, parse_changes
from noisepost_server.fleet.results import table_of, title
from noisepost_server.store import keys
from noisepost_server.web.parts import Parts, Served
from noisepost_server.web.roles import Author, needs

router = APIRouter(include_in_schema=False)
_PAGE = 30
_LIVES = {"1h": "an hour", "1d": "a day", commands.DEFAULT_LIFE: "a week", "30d": "30 days"}
_TRUTHS = [name for name, setting in SETTINGS.items() if setting.kind is bool]
Before = Annotated[int | None, Query(ge=0, le=2**62)]
Only = Annotated[str, Query(alias="terminal", max_length=64, pattern=r"^[^\x00]*$")]


@router.get("/upkeep")
@needs("admin")
def upkeep_page(parts: Served, only: Only = "", before: Before = None, part: str = "") -> Response:
    if part:
        return render("upkeep_commands", **_common(parts), **_commands(parts, only, before))
    return _page(parts, only, before, Form())


@router.post("/upkeep")
def send(parts: Served, author: Author, form: Posted, only: Only = "") -> Response:
    kind, database = form.text("do"), parts.database
    try:
        if kind == "key":
            keys.public_key(database, author)
            return see("upkeep#key")
        if number := form.text("cancel"):
            commands.cancel(database, int(number) if number.isdecimal() and len(number) < 18 else 0, author)
        elif kind in ("set", *PLAIN):
            typed = (f"{name}={form.text(name)}" for name in SETTINGS if form.text(name))
            arguments = parse_changes(typed) if kind == "set" else {}
            life_s = parse_duration(form.text("expires") or commands.DEFAULT_LIFE)
            commands.queue(database, _chosen(parts, form), kind, arguments, author, life_s)
        else:
            raise InputError("choose what to do")
    except InputError as error:
        return _page(parts, only, None, form, str(error))
    return see(link("upkeep", terminal=only) + "#commands")


@router.get("/command")
@needs("admin")
def command_page(
    parts: Served, number: Annotated[int, Query(alias="id", ge=0, le=2**62)], part: str = ""
) -> Response:
    with parts.database.read() as connection:
        if not (line := commands.one(connection, number)):
            raise HTTPException(404, f"there is no command {number}")
    return render(
        "upkeep_result" if part else "upkeep_command", **_common(parts), line=line, table=table_of(line)
    )


def _chosen(parts: Parts, form: Form) -> list[str]:
    if "all" not in form:
        return form.getlist("terminal")
    with parts.database.read() as connection:
        return list(upkeep.in_service(connection, parts.sites))


def _common(parts: Parts) -> dict[str, Any]:
    zone = parts.config.defaults.zone
    return {"zone": parse_zone(zone), "zone_name": zone, "title": title}


def _commands(parts: Parts, only: str, before: int | None) -> dict[str, Any]:
    with parts.database.read() as connection:
        lines = commands.history(connection, [only] if only else (), _PAGE + 1, before)
    return {"only": only, "lines": lines[:_PAGE], "older": lines[-2].id if len(lines) > _PAGE else None}


def _page(parts: Parts, only: str, before: int | None, form: Form, problem: str | None = None) -> Response:
    fleet = upkeep.survey(parts.database, parts.sites, time.time())
    shown = [item for item in fleet.items if only in ("", item.terminal)]
    if only and not shown:
        raise HTTPException(404, f"no terminal {only!r} is in service")
    with parts.database.read() as connection:
        public = keys.public_keys(connection)[-1:]
    return render(
        "upkeep",
        422 if problem else 200,
        **_common(parts),
        **_commands(parts, only, before),
        terminals=shown,
        usual=fleet.usual,
        present=shown[0].settings if only else fleet.usual,
        spelt=spelt,
        form=form,
        problem=problem,
        key=public[0] if public else None,
        settings=SETTINGS,
        truths=_TRUTHS,
        kinds={kind: KINDS[kind].label for kind in PLAIN},
        lives=_LIVES,
        life=form.text("expires") or commands.DEFAULT_LIFE,
    )
