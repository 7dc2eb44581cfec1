"""Making and withdrawing notes, for the API and the dashboard alike."""

import time

import sqlalchemy as sa
from fastapi import HTTPException

from noisepost.errors import InputError
from noisepost_server.alerts import judging
from noisepost_server.indicators import exclusions
from noisepost_server.model.note import Note
from noisepost_server.model.site import Site
from noisepost_server.store import audit, notes
from noisepost_server.store.measure import ms
from noisepost_server.web.parts import Parts

MOST_CHARACTERS = 2000
LONGEST_DAYS = 366


def make(parts: Parts, site: Site, span_ms: tuple[int, int], text: str, exclude: bool, author: str) -> Note:
    """The note grows outwards to whole seconds, which is how finely reports can be cut."""
    text = text.replace("\r\n", "\n").strip()
    if (
        not 0 < len(text) <= MOST_CHARACTERS
        or not text.replace("\n", "").replace("\t", "").replace("\xa0", "").isprintable()
    ):
        raise InputError(
            f"a note needs a `text` of 1 to {MOST_CHARACTERS} printable characters that says why"
        )
    if not 0 < span_ms[1] - span_ms[0] <= LONGEST_DAYS * 86_400_000:
        raise InputError(f"a note's `end` must follow its `start`, by {LONGEST_DAYS} days at most")
    whole_ms = (span_ms[0] // 1000 * 1000, -(-span_ms[1] // 1000) * 1000)
    with parts.database.write() as connection:
        note = notes.add(connection, site, whole_ms, text, exclude, author, time.time())
        _record(connection, parts, note, author, "made")
    if exclude:
        exclusions.refresh(parts.database, site, note)
    return note


def withdraw(parts: Parts, note_id: int, author: str) -> Note:
    """Withdrawing it twice changes nothing."""
    with parts.database.write() as connection:
        stood = notes.withdraw(connection, note_id, author, time.time())
        if (note := notes.by_id(connection, note_id)) is None:
            raise HTTPException(404, f"there is no note {note_id}")
        if stood:
            _record(connection, parts, note, author, "withdrew")
    return note


def _record(connection: sa.Connection, parts: Parts, note: Note, author: str, verb: str) -> None:
    """In the audit list; and the stored verdicts follow the exclusions."""
    audit.record(connection, author, f"{verb} {_kind(note)}", _subject(note), _detail(note))
    site = parts.sites.site(note.site) if note.site else parts.sites[note.terminal or ""]
    if note.exclude and site:
        judging.refresh(connection, site, (ms(note.start), ms(note.end)), time.time())


def _kind(note: Note) -> str:
    return "an exclusion" if note.exclude else "a note"


def _subject(note: Note) -> str:
    return f"site {note.site}" if note.site else f"terminal {note.terminal}"


def _detail(note: Note) -> str:
    start, end = (f"{moment:%Y-%m-%d %H:%M:%S}" for moment in (note.start, note.end))
    return f"note {note.id}, {start} to {end} UTC: {note.text}"
