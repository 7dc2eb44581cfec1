"""What is remembered of a terminal between its messages, until it has lasted long enough to be a fault."""

from collections.abc import Iterator
from contextlib import contextmanager

import msgspec

from noisepost_server.store.ledger import Account


class Problem(msgspec.Struct, array_like=True):
    """One problem in a terminal's health."""

    text: str
    since_s: float
    """On the server's clock."""
    told_s: float | None
    """The time of the first status that named it."""


class Symptoms(msgspec.Struct, omit_defaults=True):
    """A stored format: only add to it."""

    empty: tuple[int, int] | None = None
    """When its reports began to hold no usable level, and their milliseconds since."""
    problems: dict[str, Problem] = {}
    turns: list[str] = []
    """The streams that went on last, in that order; the newest is last."""
    shared_s: float | None = None
    """The end of the last report with which a duplicate stream took its turn."""


_DECODER = msgspec.json.Decoder(Symptoms)


@contextmanager
def symptoms_of(account: Account) -> Iterator[Symptoms]:
    """What the block changes is kept in the terminal's row."""
    stored = account.row["symptoms"]
    symptoms = _DECODER.decode(stored) if stored else Symptoms()
    yield symptoms
    account.row["symptoms"] = msgspec.json.encode(symptoms)
