"""The admins' pages: users, recipients and the audit list."""

from typing import Annotated, Any, get_args

from fastapi import APIRouter, Query, Response

from noisepost.errors import InputError
from noisepost.times import parse_zone
from noisepost_server.alerts.notifying import undelivered
from noisepost_server.alerts.recipients import TEST, send
from noisepost_server.config import editing
from noisepost_server.dashboard.forms import Form, Posted, see
from noisepost_server.dashboard.rendering import render
from noisepost_server.model.people import Role
from noisepost_server.store import audit, users
from noisepost_server.web.parts import Parts, Served
from noisepost_server.web.roles import Author, needs
from noisepost_server.web.sites import change

router = APIRouter(include_in_schema=False)
ROLES: dict[str, Role] = {role: role for role in get_args(Role)}
_PAGE = 200


@router.get("/users")
@needs("admin")
def users_page(parts: Served) -> Response:
    return _users(parts)


@router.post("/users")
def change_users(parts: Served, author: Author, form: Posted) -> Response:
    """A new key is in the answer itself, since it is stored nowhere that another request could find it."""
    name, action, database = form.text("name"), form.text("do"), parts.database
    try:
        if name == author and action in ("role", "revoke"):
            raise InputError("you would lock yourself out; ask another admin, or use the command line")
        if action == "add":
            return _users(parts, key=(name, users.add(database, name, _role(form), author)))
        if action == "key":
            return _users(parts, key=(name, users.renew_key(database, name, author)))
        if action == "role":
            users.set_role(database, name, _role(form), author)
        elif action == "revoke":
            users.revoke(database, name, author)
    except InputError as error:
        return _users(parts, problem=str(error))
    return see("users")


@router.get("/recipients")
@needs("admin")
def recipients_page(parts: Served) -> Response:
    return _recipients(parts)


@router.post("/recipients")
def change_recipients(parts: Served, author: Author, form: Posted) -> Response:
    addresses = None if "remove" in form else tuple(form.text("addresses").split())
    try:
        if "test" in form:
            return _recipients(parts, tested=send(parts.sites.recipients, [form.text("name")], TEST))
        change(parts, author, lambda sites: editing.put_recipient(sites, form.text("name"), addresses))
    except InputError as error:
        return _recipients(parts, str(error))
    return see("recipients")


@router.get("/audit")
@needs("admin")
def audit_page(parts: Served, before: Annotated[int | None, Query(ge=0, le=2**62)] = None) -> Response:
    with parts.database.read() as connection:
        found = audit.changes(connection, before, _PAGE + 1)
    older = found[_PAGE - 1].id if len(found) > _PAGE else None
    zone = parts.config.defaults.zone
    return render("audit", changes=found[:_PAGE], older=older, zone=parse_zone(zone), zone_name=zone)


def _role(form: Form) -> Role:
    if form.text("role") not in ROLES:
        raise InputError(f"choose a role: {', '.join(ROLES)}")
    return ROLES[form.text("role")]


def _users(parts: Parts, **news: Any) -> Response:
    context = {"key": None, "problem": None} | news
    return render(
        "users",
        422 if "problem" in news else 200,
        users=users.everyone(parts.database),
        roles=ROLES,
        **context,
    )


def _recipients(
    parts: Parts, problem: str | None = None, tested: dict[str, str | None] | None = None
) -> Response:
    listed = [
        (name, [editing.masked(address) for address in addresses], name in parts.config.alerts.recipients)
        for name, addresses in sorted(parts.sites.recipients.items())
    ]
    return render(
        "recipients",
        422 if problem else 200,
        recipients=listed,
        problem=problem,
        tested=tested or {},
        undelivered=undelivered(parts.database),
    )
