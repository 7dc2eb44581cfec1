"""The routes for single events: labels, exclusions and clips."""

import re
from datetime import date
from typing import Annotated, Any

import msgspec
from fastapi import APIRouter, Depends, Path, Query, Request, Response

from noisepost_server.api.context import Body, KnownSite, Limit, Page, Span, answer, decoded, page
from noisepost_server.api.openapi import ERRORS, gives
from noisepost_server.model.events import ClipState, LabelledEvent, LabelShares
from noisepost_server.model.note import Note
from noisepost_server.store import labels
from noisepost_server.web import clips, events
from noisepost_server.web.parts import Served
from noisepost_server.web.roles import Author, needs

record_router = APIRouter()
_START = "The event's start, in RFC 3339 or in POSIX milliseconds"
_LABEL = f"Only this label; `{labels.ANY}` is any, and `{labels.NONE}` is none"


class NewLabel(msgspec.Struct, forbid_unknown_fields=True):
    """Null, or an empty text, takes the label off."""

    label: str | None


class EventExclusion(msgspec.Struct, forbid_unknown_fields=True):
    """The reason; by default, the event's label."""

    text: str = ""


def _heard(parts: Served, site: KnownSite, start: Annotated[str, Path(description=_START)]) -> LabelledEvent:
    return events.event_at(parts, site, start)


Heard = Annotated[LabelledEvent, Depends(_heard)]


def _file(media_type: str) -> dict[str, Any]:
    return {"response_class": Response, "responses": {200: {"content": {media_type: {}}}, **ERRORS}}


@record_router.get("/labels", **gives(LabelShares))
@needs("viewer")
def list_labels(
    parts: Served,
    site: KnownSite,
    first: Annotated[date, Query(description="The first date, on the site's clock", examples=["2026-03-01"])],
    last: Annotated[date, Query(description="The last date, which is included", examples=["2026-03-31"])],
) -> Response:
    """The number of events of each label, and their share of the sound exposure; 366 dates at most."""
    return answer(events.shares(parts, site, first, last))


@record_router.get("/labelled-events", **gives(Page[LabelledEvent]))
@needs("viewer")
def list_labelled_events(
    request: Request,
    parts: Served,
    site: KnownSite,
    span: Span,
    limit: Limit,
    label: Annotated[str, Query(description=_LABEL)] = "",
) -> Response:
    """The events that start from `from` and before `to`, with their labels, oldest first."""
    with parts.database.read() as connection:
        found = labels.find(connection, site, span, limit + 1, label)
    resume = {"from": found[limit].event.start.isoformat()} if len(found) > limit else None
    return page(request, found[:limit], resume)


@record_router.put("/events/{start}/label", **gives(LabelledEvent, takes=NewLabel))
@needs("editor")
def label_event(parts: Served, site: KnownSite, heard: Heard, author: Author, body: Body) -> Response:
    """Say what an event was. A label changes no figure."""
    events.label(parts, heard, decoded(body, NewLabel).label or "", author)
    return answer(events.event_at(parts, site, str(heard.span_ms[0])))


@record_router.post("/events/{start}/exclusion", **gives(Note, takes=EventExclusion, status=201))
@needs("editor")
def exclude_event(parts: Served, site: KnownSite, heard: Heard, author: Author, body: Body) -> Response:
    """Leave the event's time out of every figure and verdict, until the note is withdrawn."""
    return answer(
        events.exclude(parts, site, heard, decoded(body or b"{}", EventExclusion).text, author), 201
    )


@record_router.post("/events/{start}/clip", **gives(ClipState, status=202))
@needs("editor")
def ask_for_clip(parts: Served, heard: Heard, author: Author) -> Response:
    """Ask the terminal for the sound of the event. The request is in the audit list."""
    return answer(clips.ask(parts, heard, author), 202)


@record_router.get("/events/{start}/clip", **gives(ClipState))
@needs("editor")
def get_clip_state(parts: Served, heard: Heard) -> Response:
    """How far the clip has come."""
    return answer(clips.state(parts, heard))


@record_router.delete("/events/{start}/clip", **gives(None))
@needs("editor")
def delete_clip(parts: Served, heard: Heard, author: Author) -> Response:
    """Delete the server's copy before it expires."""
    clips.forget(parts, heard, author)
    return Response(status_code=204)


@record_router.get("/events/{start}/clip.wav", **_file("audio/wav"))
@needs("editor")
def play_clip(request: Request, parts: Served, heard: Heard, author: Author) -> Response:
    """The sound. Each playing is in the audit list. It takes one `Range`, so that a player can seek."""
    asked = re.fullmatch(r"bytes=([0-9]{1,12})-([0-9]{0,12})", request.headers.get("range", ""))
    first, last = (int(asked[1]), int(asked[2] or 2**40)) if asked else (0, 2**40)
    content = clips.play(parts, heard, author, goes_on=first > 0)
    last, headers = min(last, len(content) - 1), {"Accept-Ranges": "bytes", "Content-Encoding": "identity"}
    if not asked or first > last:
        return Response(content, 200, headers, "audio/wav")
    headers["Content-Range"] = f"bytes {first}-{last}/{len(content)}"
    return Response(content[first : last + 1], 206, headers, "audio/wav")


@record_router.get("/events/{start}/clip.png", **_file("image/png"))
@needs("editor")
def get_spectrogram(parts: Served, heard: Heard) -> Response:
    """The clip's spectrogram: 50 Hz to 6.4 kHz from bottom to top, and the loudest 50 dB."""
    return Response(clips.picture(parts, heard), media_type="image/png")
