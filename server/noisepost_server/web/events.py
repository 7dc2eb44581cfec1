"""Finding, labelling and excluding an event, for the API and the dashboard alike."""

import re
from datetime import date

from fastapi import HTTPException

from noisepost.errors import InputError
from noisepost.times import parse_time
from noisepost_server.indicators.labels import label_shares
from noisepost_server.model.events import LabelledEvent, LabelShares
from noisepost_server.model.note import Note
from noisepost_server.model.site import Site
from noisepost_server.store import labels
from noisepost_server.web import notes
from noisepost_server.web.parts import Parts

MOST_DAYS = 366


def event_at(parts: Parts, site: Site, start: str) -> LabelledEvent:
    """By its start, in RFC 3339 or in POSIX milliseconds; or a 404."""
    is_ms = re.fullmatch(r"-?[0-9]{1,15}", start)
    start_ms = int(start) if is_ms else round(parse_time(start, site.zone) * 1000)
    with parts.database.read() as connection:
        found = labels.find(connection, site, (start_ms, start_ms + 1), 1)
    if not found:
        raise HTTPException(404, "no event starts at that time; choose one from the list of events")
    return found[0]


def label(parts: Parts, heard: LabelledEvent, text: str, author: str) -> None:
    """An empty text takes the label off."""
    with parts.database.write() as connection:
        labels.set_label(connection, heard.terminal, heard.span_ms[0], text, author)


def exclude(parts: Parts, site: Site, heard: LabelledEvent, text: str, author: str) -> Note:
    """An exclusion of just the event's time. Its label is the reason, unless `text` gives one."""
    if not (reason := text.strip() or heard.label):
        raise InputError("an exclusion needs a reason; write one, or give the event a label first")
    return notes.make(parts, site, heard.span_ms, reason, True, author)


def shares(parts: Parts, site: Site, first: date, last: date) -> LabelShares:
    """Of a range that a visitor has chosen."""
    if not (0 <= (last - first).days < MOST_DAYS and first.year > 1900 and last.year < 9000):
        raise InputError(f"choose from 1 to {MOST_DAYS} dates, with the first before the last")
    return label_shares(parts.database, site, first, last)
