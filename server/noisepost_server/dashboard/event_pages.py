"""The page of one event, and the list of a site's events by their labels."""

import time
from datetime import date, timedelta
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Query, Response

from noisepost.errors import InputError
from noisepost.times import utc
from noisepost_server.dashboard.event_trace import trace_of
from noisepost_server.dashboard.forms import Posted, see
from noisepost_server.dashboard.records import Named, data_span_s
from noisepost_server.dashboard.rendering import link, render
from noisepost_server.dashboard.window import Window
from noisepost_server.fleet import sound
from noisepost_server.indicators.labels import MOST_EVENTS, span_of
from noisepost_server.indicators.times import length_s, within
from noisepost_server.model.events import LabelledEvent
from noisepost_server.model.site import Site
from noisepost_server.store import labels
from noisepost_server.store import notes as stored_notes
from noisepost_server.web import clips, events, notes
from noisepost_server.web.parts import Parts, Served
from noisepost_server.web.roles import Author, needs, visitor

router = APIRouter(include_in_schema=False)
USUAL_LABELS = (
    "siren",
    "works",
    "traffic",
    "aircraft",
    "train",
    "party",
    "voices",
    "bells",
    "animal",
    "wind",
)
_PAGE = 50
_AROUND_S = 12.0
_ONE_AXIS_S = 90.0
"""Up to this length of trace, the spectrogram is wide enough to stand under it."""


@router.get("/event")
@needs("viewer")
def event_page(parts: Served, site: Named, at: str = "", part: str = "") -> Response:
    return _event(parts, site, events.event_at(parts, site, at), "event_sound" if part else "event")


@router.post("/event")
@needs("editor")
def change_event(parts: Served, site: Named, author: Author, form: Posted, at: str = "") -> Response:
    heard, action = events.event_at(parts, site, at), form.text("do")
    try:
        if action == "label":
            events.label(parts, heard, form.text("label"), author)
        elif action == "exclude":
            events.exclude(parts, site, heard, form.text("text"), author)
        elif action == "ask":
            clips.ask(parts, heard, author)
        elif action == "delete":
            clips.forget(parts, heard, author)
        for note in _notes(parts, site, heard):
            if action == f"withdraw {note.id}":
                notes.withdraw(parts, note.id, author)
    except InputError as error:
        return _event(parts, site, heard, "event", str(error))
    return see(link("event", {site.kind: site.id}, at=str(heard.span_ms[0])))


@router.get("/events")
@needs("viewer")
def events_page(
    parts: Served,
    site: Named,
    first: date | None = None,
    last: date | None = None,
    label: str = "",
    order: str = "newest",
    page: Annotated[int, Query(ge=1, le=MOST_EVENTS)] = 1,
) -> Response:
    """By default, the week up to the latest report; or up to today, if that report is recent."""
    end_s = (data_span_s(parts, site) or (0, time.time()))[1] - 0.001
    last = last or utc(time.time() if 0 < time.time() - end_s < 86400 else end_s).astimezone(site.zone).date()
    first = first or max(last, date(1900, 1, 1)) - timedelta(days=6)
    shares, span_ms = events.shares(parts, site, first, last), span_of(site, first, last)
    with parts.database.read() as connection:
        found = labels.find(connection, site, span_ms, MOST_EVENTS, label)
        excluded = stored_notes.excluded(connection, site, (span_ms[0], 2**62))
    found.sort(key=lambda own: -own.event.LAFmax if order == "loudest" else -own.span_ms[0])
    listed = [
        (own, 2000 * length_s(within(excluded, *own.span_ms)) >= own.span_ms[1] - own.span_ms[0])
        for own in found[(page - 1) * _PAGE : page * _PAGE]
    ]
    return render(
        "events",
        site=site,
        asked={site.kind: site.id, "first": first, "last": last, "label": label, "order": order},
        shares=shares,
        listed=listed,
        count=len(found),
        page=page,
        more=len(found) > page * _PAGE,
        most=MOST_EVENTS,
    )


def _notes(parts: Parts, site: Site, heard: LabelledEvent) -> list[Any]:
    with parts.database.read() as connection:
        return [note for note in stored_notes.of(connection, site, heard.span_ms) if note.exclude]


def _event(parts: Parts, site: Site, heard: LabelledEvent, template: str, problem: str = "") -> Response:
    event, (from_ms, to_ms) = heard.event, heard.span_ms
    margin_s = max(_AROUND_S, event.duration_s / 10)
    around = Window(from_ms / 1000 - margin_s, to_ms / 1000 + margin_s, site.zone)
    marks_db = [event.LAFmax, *([] if event.threshold_db is None else [event.threshold_db])]
    trace = closer = trace_of(parts.database, site, around, marks_db)
    clip = clips.state(parts, heard) if visitor.get().may("editor") else None
    if clip and clip.start and clip.duration_s and around.length_s > _ONE_AXIS_S:
        own = Window(clip.start.timestamp(), clip.start.timestamp() + clip.duration_s, site.zone)
        closer = trace_of(parts.database, site, own, marks_db)
    with parts.database.read() as connection:
        known = labels.in_use(connection)
        excluded_s = length_s(stored_notes.excluded(connection, site, heard.span_ms))
    response = render(
        template,
        422 if problem else 200,
        site=site,
        heard=heard,
        here=link("event", {site.kind: site.id}, at=str(from_ms)),
        files=f"api/v1/{site.kind}s/{quote(site.id, safe='')}/events/{from_ms}/clip",
        trace=trace,
        closer=closer,
        clip=clip,
        obstacle=clips.obstacle(parts, heard.terminal) if clip else None,
        range_db=sound.RANGE_DB,
        exclusions=_notes(parts, site, heard),
        wholly_excluded=round(excluded_s * 1000) >= to_ms - from_ms,
        suggested=list(dict.fromkeys([*known, *USUAL_LABELS])),
        problem=problem,
    )
    response.headers["Content-Security-Policy"] += "; media-src 'self'"
    return response
