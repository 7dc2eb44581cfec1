"""The routes for users and for the audit list."""

import msgspec
from fastapi import APIRouter, Request, Response

from noisepost_server.api.context import Before, Body, Limit, Page, answer, decoded, page
from noisepost_server.api.openapi import gives
from noisepost_server.model.people import AuditLine, Role, User
from noisepost_server.store import audit, users
from noisepost_server.web.parts import Served
from noisepost_server.web.roles import Author, needs

router = APIRouter(prefix="/api/v1")


class NewUser(msgspec.Struct, forbid_unknown_fields=True):
    """Editors make notes and imports; admins also change sites, rules, recipients and users."""

    name: str
    role: Role


class Key(msgspec.Struct):
    """It is shown this once."""

    name: str
    key: str


@router.get("/users", **gives(Page[User]))
@needs("admin")
def list_users(request: Request, parts: Served) -> Response:
    """By name, the revoked too."""
    return page(request, users.everyone(parts.database), None)


@router.post("/users", **gives(Key, takes=NewUser, status=201))
def add_user(parts: Served, author: Author, body: Body) -> Response:
    """Make a user and their key."""
    new = decoded(body, NewUser)
    return answer(Key(new.name, users.add(parts.database, new.name, new.role, author)), 201)


@router.delete("/users/{name}", **gives(None))
def revoke_user(parts: Served, author: Author, name: str) -> Response:
    """The user's key and sessions stop working at once."""
    users.revoke(parts.database, name, author)
    return Response(status_code=204)


@router.get("/audit", **gives(Page[AuditLine]))
@needs("admin")
def list_changes(request: Request, parts: Served, limit: Limit, before: Before = None) -> Response:
    """Every change that anyone made, the last first."""
    with parts.database.read() as connection:
        found = audit.changes(connection, before, limit + 1)
    return page(request, found[:limit], {"before": found[limit - 1].id} if len(found) > limit else None)
