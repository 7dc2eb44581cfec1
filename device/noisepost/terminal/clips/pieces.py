"""A clip as it travels: the server asks for one piece at a time, with the command `clip`."""

import hashlib
import time
from collections.abc import Callable
from typing import Annotated

from msgspec import Meta, Struct, to_builtins

from noisepost.errors import InputError
from noisepost.reports.model import Level
from noisepost.terminal.delivery.uplink import Uplink
from noisepost.terminal.remote.actions import Action, Done
from noisepost.terminal.remote.wire import Command, typed

PIECE_BYTES = 8192
"""About 15 kB on the wire, which is as long as a report can have to wait."""
MAX_CLIP_BYTES = 2**20
_REPORT_S = 0.5
"""A command waits this long for a report that is just going out."""
Offset = Annotated[int, Meta(ge=0, le=MAX_CLIP_BYTES)]


class Wanted(Struct, forbid_unknown_fields=True):
    """The command's arguments: an event, and how much of its clip the server has."""

    start_ms: Annotated[int, Meta(ge=-(2**62), le=2**62)]
    LAE: Level
    offset: Offset = 0


class Piece(Struct):
    """The command's result. `size` and `digest` (SHA-256) are of the whole clip."""

    size: Offset
    digest: Annotated[bytes, Meta(min_length=32, max_length=32)]
    lead_s: Annotated[float, Meta(ge=-60, le=60)]
    """How long before its event the clip begins."""
    content: Annotated[bytes, Meta(min_length=1, max_length=PIECE_BYTES)]


def piece_of(clip: bytes, lead_s: float, offset: int) -> Piece:
    if not offset < len(clip) <= MAX_CLIP_BYTES:
        raise InputError("the clip is damaged on the terminal; check its card")
    return Piece(len(clip), hashlib.sha256(clip).digest(), lead_s, clip[offset : offset + PIECE_BYTES])


def clip_action(read: Callable[[int, float], tuple[float, bytes]], uplink: Uplink) -> Action:
    """A piece leaves only when the broker has every report, and the piece before.

    So a server that grows impatient with a slow link is not sent the same piece again and again.
    """

    def run(command: Command) -> Done:
        wanted = typed(command.arguments, Wanted)
        lead_s, clip = read(wanted.start_ms, wanted.LAE)
        return Done(result=to_builtins(piece_of(clip, lead_s, wanted.offset)))

    def ready() -> bool:
        if uplink.replying:
            return False
        until_s = time.monotonic() + _REPORT_S
        while not uplink.drained and time.monotonic() < until_s:
            time.sleep(0.02)
        return uplink.drained

    return Action(run, reads=True, ready=ready)
