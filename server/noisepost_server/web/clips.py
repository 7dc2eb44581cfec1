"""Asking for the sound of an event, and giving it out to editors, for the API and the dashboard alike."""

import time
from typing import Any

import msgspec
from fastapi import HTTPException

from noisepost.errors import InputError
from noisepost.terminal.clips.pieces import Wanted
from noisepost.times import utc
from noisepost_server.fleet import commands, sound
from noisepost_server.model.events import ClipState, LabelledEvent
from noisepost_server.store import audit, clips, keys, labels
from noisepost_server.web.parts import Parts

MOST_WAITING = 20
MOST_BYTES = 500e6
SAME_PLAYING_S = 120.0
"""For so long, a player that fetches a later part of a clip is still at the same playing."""
OFF = "the terminal keeps no clips; only `audio = true` under [events] in its own file turns them on"
_BEHIND = "the terminal sends the reports that it owes first"


def obstacle(parts: Parts, terminal: str) -> str | None:
    """Why asking would be in vain, going by what the terminal last said."""
    with parts.database.read() as connection:
        status = commands.statuses(connection, [terminal]).get(terminal)
        return commands.obstacle(status, keys.private_keys(connection)) if status and status.audio else OFF


def state(parts: Parts, heard: LabelledEvent) -> ClipState:
    """How far the clip has come."""
    with parts.database.snapshot() as connection:
        row = clips.get(connection, *_key(heard))
        lines = commands.find(connection, [row.command]) if row else []
        status = commands.statuses(connection, [heard.terminal]).get(heard.terminal)
    if not lines:
        return ClipState(state="none")
    line, expires_s = lines[0], row.changed_s + parts.config.retention.clips_s
    found = ClipState(
        state="failed", asked_by=line.author, received_bytes=len(row.content), size_bytes=row.size
    )
    if row.duration_s is None and line.state == "queued":
        behind = status and status.online and status.health and (status.health.backlog or 0) > 1
        found.state, found.reason = "queued", _BEHIND if behind else line.reason
    elif time.time() >= expires_s:
        return ClipState(state="none")
    elif row.duration_s is not None:
        found.state, found.duration_s, found.expires = "ready", row.duration_s, utc(expires_s)
        found.start = utc(row.start_ms / 1000 - row.lead_s)
    elif line.state == "refused":
        found.reason = line.reason
    else:
        found.reason = (
            "the request was cancelled" if line.state == "cancelled" else "the terminal did not answer"
        )
    return found


def ask(parts: Parts, heard: LabelledEvent, author: str) -> ClipState:
    """Asking again while it is on its way changes nothing. After a failure it goes on where it stopped."""
    if (before := state(parts, heard)).state in ("queued", "ready"):
        return before
    if reason := obstacle(parts, heard.terminal):
        raise InputError(reason)
    terminal, start_ms = _key(heard)
    with parts.database.changing() as connection:
        if clips.waiting(connection, terminal) >= MOST_WAITING:
            raise InputError(f"{MOST_WAITING} clips of this terminal are on their way; wait for those first")
        if clips.stored_bytes(connection) > MOST_BYTES:
            raise InputError(
                f"the server holds {MOST_BYTES / 1e6:g} MB of clips; delete some, or let them expire"
            )
        if before.state == "none":
            clips.delete(connection, terminal, start_ms)
        audit.record(connection, author, "asked for a clip", f"terminal {terminal}", labels.named(start_ms))
        wanted = msgspec.structs.asdict(Wanted(start_ms, heard.event.LAE, before.received_bytes))
        command = commands.add(connection, terminal, "clip", wanted, author, commands.DEFAULT_LIFE_S)
        clips.begin(connection, terminal, start_ms, command, time.time())
    return state(parts, heard)


def forget(parts: Parts, heard: LabelledEvent, author: str) -> None:
    """Delete the server's copy before its time. The terminal keeps its own."""
    terminal, start_ms = _key(heard)
    with parts.database.changing() as connection:
        _ready(parts, clips.get(connection, terminal, start_ms))
        clips.delete(connection, terminal, start_ms)
        audit.record(connection, author, "deleted a clip", f"terminal {terminal}", labels.named(start_ms))


def play(parts: Parts, heard: LabelledEvent, author: str, *, goes_on: bool = False) -> bytes:
    """As WAV. It is in the audit list before it is given out."""
    (terminal, start_ms), now_s = _key(heard), time.time()
    with parts.database.write() as connection:
        row = _ready(parts, clips.get(connection, terminal, start_ms))
        if not (goes_on and row.played_by == author and 0 <= now_s - row.played_s < SAME_PLAYING_S):
            clips.change(connection, terminal, start_ms, played_by=author, played_s=now_s)
            audit.record(connection, author, "played a clip", f"terminal {terminal}", labels.named(start_ms))
    return sound.wav(sound.decoded(bytes(row.content)))


def picture(parts: Parts, heard: LabelledEvent) -> bytes:
    """The spectrogram, as PNG."""
    with parts.database.read() as connection:
        row = _ready(parts, clips.get(connection, *_key(heard)))
    return sound.png(sound.spectrogram(sound.decoded(bytes(row.content))))


def _key(heard: LabelledEvent) -> tuple[str, int]:
    return heard.terminal, heard.span_ms[0]


def _ready(parts: Parts, row: Any) -> Any:
    if not row or row.duration_s is None or time.time() >= row.changed_s + parts.config.retention.clips_s:
        raise HTTPException(404, "the server has no clip of this event; ask the terminal for it first")
    return row
