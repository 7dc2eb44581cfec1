"""Making and withdrawing a note or an exclusion from a site's page."""

from typing import Annotated

from fastapi import APIRouter, Query, Response

from noisepost.errors import InputError
from noisepost_server.dashboard.forms import Posted, see
from noisepost_server.dashboard.records import Asked, Named
from noisepost_server.dashboard.rendering import page_of
from noisepost_server.web import notes
from noisepost_server.web.parts import Served
from noisepost_server.web.roles import Author, needs

router = APIRouter(include_in_schema=False)


@router.post("/notes")
@needs("editor")
def make_note(parts: Served, site: Named, asked: Asked, author: Author, form: Posted) -> Response:
    """The address names the stretch, so it is just the one whose figures were shown."""
    if not (asked.since and asked.until and asked.start and asked.end):
        raise InputError("select a stretch of the chart first")
    view = asked.view(site, (0, 0))
    span_ms = (view.stretch or view.window).span_ms
    notes.make(parts, site, span_ms, form.text("text"), form.text("kind") == "exclusion", author)
    return see(page_of(site, view.window.query) + "#history")


@router.post("/withdraw-note")
@needs("editor")
def withdraw_note(
    parts: Served, site: Named, asked: Asked, author: Author, note: Annotated[int, Query(ge=0, lt=2**62)]
) -> Response:
    notes.withdraw(parts, note, author)
    return see(page_of(site, {"from": asked.since, "to": asked.until}) + "#history")
