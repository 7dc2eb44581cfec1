"""The web application: every route, behind the guard."""

import importlib
import logging
import pkgutil
from collections.abc import Iterator
from types import ModuleType

import sqlalchemy as sa
from fastapi import APIRouter, Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from fastapi.routing import APIRoute
from sqlalchemy.exc import SQLAlchemyError
from starlette.exceptions import HTTPException
from starlette.middleware.gzip import GZipMiddleware

from noisepost.errors import InputError
from noisepost_server import api, dashboard
from noisepost_server.api import openapi
from noisepost_server.api.context import RECORDS
from noisepost_server.dashboard.refusals import refusal_page
from noisepost_server.store.database import cause_of
from noisepost_server.store.schema import facts
from noisepost_server.web.access import Gate
from noisepost_server.web.guard import Guard, admit
from noisepost_server.web.parts import Parts, Served
from noisepost_server.web.roles import impersonal, needed

log = logging.getLogger(__name__)
router = APIRouter()
_FOR_PROGRAMS = ("/api/", "/healthz", "/metrics", "/openapi.json")


def create_app(parts: Parts, gate: Gate) -> FastAPI:
    """FastAPI's own /docs page is off: it loads its scripts from the internet."""
    app = FastAPI(title="noisepost", version="1", openapi_url=None, dependencies=[Depends(admit)])
    app.state.parts, app.state.gate = parts, gate
    for own in (router, *routers("router")):
        app.include_router(_with_ranks(own))
    for own in routers("record_router"):
        for prefix, finder in RECORDS.items():
            app.include_router(_with_ranks(own), prefix=prefix, dependencies=[finder])
    for kind in (HTTPException, InputError, RequestValidationError, SQLAlchemyError):
        app.add_exception_handler(kind, _refuse)
    app.add_middleware(GZipMiddleware, compresslevel=1)
    app.add_middleware(Guard)
    openapi.describe(app)
    return app


def routers(name: str) -> Iterator[APIRouter]:
    """Any module of the API or the dashboard may have routes, so that a new one is one new file."""
    package: ModuleType
    for package in (api, dashboard):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if found := getattr(importlib.import_module(module.name), name, None):
                yield found


def _with_ranks(own: APIRouter) -> APIRouter:
    """The OpenAPI description says what each operation needs."""
    for route in (route for route in own.routes if isinstance(route, APIRoute)):
        (method,) = route.methods or {"GET"}
        route.openapi_extra = (route.openapi_extra or {}) | {"x-needs": needed(route.endpoint, method)}
    return own


@router.get("/healthz", responses={503: {"description": "Reports are not being stored"}})
@impersonal
def health(parts: Served) -> Response:
    """200 while the server is subscribed and its database is open. It needs no token."""
    with parts.database.read() as connection:
        connection.execute(sa.select(facts.c.name).limit(1)).all()
    if parts.worker.problem:
        return JSONResponse({"status": "unavailable", "detail": "not storing reports; the log says why"}, 503)
    return JSONResponse({"status": "ok"})


@router.get("/openapi.json", include_in_schema=False)
def description(request: Request) -> Response:
    return JSONResponse(request.app.openapi())


def _refuse(request: Request, error: Exception) -> Response:
    """Programs get the cause as JSON, and people as a page."""
    more = {}
    if isinstance(error, SQLAlchemyError):
        log.debug("a request failed: %s", cause_of(error))
        refusal, more = HTTPException(503, "the database does not answer"), {"status": "unavailable"}
    elif isinstance(error, RequestValidationError):
        refusal = HTTPException(
            422, "; ".join(f"`{fault['loc'][-1]}`: {fault['msg']}" for fault in error.errors())
        )
    else:
        refusal = error if isinstance(error, HTTPException) else HTTPException(422, str(error))
    if request.scope["path"].startswith(_FOR_PROGRAMS):
        return JSONResponse(more | {"detail": refusal.detail}, refusal.status_code, refusal.headers)
    return refusal_page(request, refusal)
