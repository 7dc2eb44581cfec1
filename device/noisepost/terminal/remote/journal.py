"""What the terminal has obeyed, so that it obeys nothing twice, and the key by which the server knows it."""

from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta, Struct
from nacl.public import PrivateKey

from noisepost.terminal.state import StateFile

MAX_ENTRIES = 500
INTERRUPTED = "the terminal was stopped while it obeyed; see whether it took effect"


class Entry(Struct):
    """It is written as `unknown` before the command is obeyed, and again afterwards."""

    attempt: int
    state: Literal["done", "refused", "unknown"] = "unknown"
    reason: str = INTERRUPTED


class _Stored(Struct):
    version: int
    terminal: str
    secret: Annotated[bytes, Meta(min_length=32, max_length=32)]
    entries: dict[str, Entry] = {}
    refused: dict[str, int] = {}


def _file(state_dir: Path, *, owner: bool = True) -> StateFile[_Stored]:
    return StateFile(state_dir / "commands.json", _Stored, owner=owner)


class Journal:
    """`commands.json`. The key goes with the entries, so the server can tell when they have been lost."""

    def __init__(self, state_dir: Path, terminal: str) -> None:
        self._file = _file(state_dir)
        stored = self._file.load()
        if stored and stored.terminal == terminal:
            self._stored = stored
        else:
            self._stored = _Stored(1, terminal, bytes(PrivateKey.generate()))
            self.save()
        self.key = PrivateKey(self._stored.secret)
        self.entries, self.refused = self._stored.entries, self._stored.refused

    def record(self, command: str, entry: Entry) -> str | None:
        """Gives the reason if it is not on disk."""
        self.entries[command] = entry
        for old in list(self.entries)[:-MAX_ENTRIES]:
            del self.entries[old]
        return self.save()

    def save(self) -> str | None:
        self._file.save(self._stored)
        return self._file.problem
