"""The web application: every route, behind the guard."""

import importlib
import logging
import pkgutil
from collections.abc import Iterator
from types import ModuleType

import sqlalchemy as sa
from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from sqlalchemy.exc import SQLAlchemyError
from starlette.middleware.gzip import GZipMiddleware

from noisepost.errors import InputError
from noisepost_server import api, dashboard
from noisepost_server.api import openapi
from noisepost_server.api.context import RECORDS
from noisepost_server.store.database import cause_of
from noisepost_server.store.schema import facts
from noisepost_server.web.access import Access, Guard
from noisepost_server.web.parts import Parts, Served

log = logging.getLogger(__name__)


def create_app(parts: Parts, access: Access) -> FastAPI:
    """FastAPI's own /docs page is off: it loads its scripts from the internet."""
    app = FastAPI(title="noisepost", version="1", docs_url=None, redoc_url=None)
    app.state.parts = parts
    for module in (*_modules(api), *_modules(dashboard)):
        if router := getattr(module, "router", None):
            app.include_router(router)
        if router := getattr(module, "record_router", None):
            for prefix, finder in RECORDS.items():
                app.include_router(router, prefix=prefix, dependencies=[finder])
    app.add_api_route("/healthz", health, responses={503: {"description": "Reports are not being stored"}})
    app.add_api_route("/healthz", health, methods=["HEAD"], include_in_schema=False)
    app.add_exception_handler(InputError, _bad_input)
    app.add_exception_handler(RequestValidationError, _bad_input)
    app.add_exception_handler(SQLAlchemyError, _database_fails)
    app.add_middleware(GZipMiddleware, compresslevel=1)
    app.add_middleware(Guard, access=access)
    openapi.describe(app)
    return app


def _modules(package: ModuleType) -> Iterator[ModuleType]:
    """Any of them may have routes, so that a new route or page is one new file."""
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        yield importlib.import_module(module.name)


def health(parts: Served) -> Response:
    """200 while the server is subscribed and its database is open. It needs no token."""
    with parts.database.read() as connection:
        connection.execute(sa.select(facts.c.name).limit(1)).all()
    if parts.worker.problem:
        return JSONResponse({"status": "unavailable", "detail": "not storing reports; the log says why"}, 503)
    return JSONResponse({"status": "ok"})


def _bad_input(_request: Request, error: Exception) -> Response:
    faults = error.errors() if isinstance(error, RequestValidationError) else ()
    detail = "; ".join(f"`{fault['loc'][-1]}`: {fault['msg']}" for fault in faults)
    return JSONResponse({"detail": detail or str(error)}, 422)


def _database_fails(_request: Request, error: Exception) -> Response:
    log.debug("a request failed: %s", cause_of(error))
    return JSONResponse({"status": "unavailable", "detail": "the database does not answer"}, 503)
