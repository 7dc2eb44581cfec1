"""Puts a clip together from the replies to a `clip` command, each of which brings one piece."""

import hashlib
import time
from typing import Any

import msgspec
import sqlalchemy as sa

from noisepost.errors import InputError
from noisepost.terminal.clips.pieces import PIECE_BYTES, Piece, Wanted
from noisepost.terminal.remote.wire import typed
from noisepost_server.fleet import sound
from noisepost_server.model.command import CommandLine
from noisepost_server.store import clips


def take_piece(connection: sa.Connection, line: CommandLine, result: dict[str, Any]) -> dict[str, Any] | None:
    """Gives the arguments that ask for the next piece, or None when the clip is whole."""
    wanted, piece = typed(line.arguments, Wanted), typed(result, Piece)
    key = (line.terminal, wanted.start_ms)
    row = clips.get(connection, *key)
    if row is None or row.duration_s is not None:  # It was asked for twice, or before a backup was restored.
        return None
    content = bytes(row.content)
    if wanted.offset == len(content):
        try:
            content += piece.content
            duration_s = _checked(content, piece, row.digest if wanted.offset else piece.digest)
        except InputError:
            clips.change(connection, *key, content=b"", size=None)
            raise
        about: dict[str, Any] = msgspec.structs.asdict(piece) | {"content": content, "duration_s": duration_s}
        clips.change(connection, *key, **about, changed_s=time.time())
        if duration_s is not None:
            return None
    return msgspec.structs.asdict(wanted) | {"offset": len(content)}


def _checked(content: bytes, piece: Piece, digest: bytes) -> float | None:
    """The clip's duration, once it is whole."""
    if piece.digest == digest:
        if len(content) < piece.size and len(piece.content) == PIECE_BYTES:
            return None
        if len(content) == piece.size and hashlib.sha256(content).digest() == digest:
            return sound.decoded(content).duration_s
    raise InputError("the pieces of the clip do not fit together; ask for it again")
