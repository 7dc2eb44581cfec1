"""The outbox's bookkeeping: which reports it holds, and how far each has got."""

import secrets
from collections.abc import Iterable, Iterator
from itertools import groupby

from msgspec import Struct, field
from msgspec.structs import replace

Ranges = list[tuple[int, int]]
"""A set of sequence numbers, as sorted ranges that include both ends and do not touch."""
Key = tuple[str, int]
"""A report's stream and sequence number."""
LAST_SEQ = 2**53


def merged(ranges: Iterable[tuple[int, int]]) -> Ranges:
    """The union of ranges in any order."""
    result: Ranges = []
    for first, last in sorted(pair for pair in ranges if pair[0] <= pair[1]):
        if result and first <= result[-1][1] + 1:
            result[-1] = (result[-1][0], max(last, result[-1][1]))
        else:
            result.append((first, last))
    return result


def without(ranges: Ranges, others: Iterable[tuple[int, int]]) -> Ranges:
    """The numbers that are in `ranges` and not in `others`."""
    result: Ranges = []
    holes = merged(others)[::-1]
    for first, last in ranges:
        while holes and holes[-1][0] <= last and first <= last:
            low, high = holes[-1]
            if low > first:
                result.append((first, low - 1))
            first = max(first, high + 1)
            if high <= last:
                holes.pop()
        if first <= last:
            result.append((first, last))
    return result


def between(ranges: Ranges, low: int, high: int = LAST_SEQ) -> Ranges:
    """The part of `ranges` from `low` to `high`, both included."""
    return [
        (max(first, low), min(last, high)) for first, last in ranges if max(first, low) <= min(last, high)
    ]


def size(ranges: Ranges) -> int:
    return sum(last - first + 1 for first, last in ranges)


def members(ranges: Ranges) -> Iterator[int]:
    for first, last in ranges:
        yield from range(first, last + 1)


def new_stream() -> str:
    return secrets.token_hex(4)


class Ledger(Struct, frozen=True):
    """One stream."""

    held: Ranges = []
    newest: int = 0
    sent: int = 0
    """Every report up to this one has had its turn on `report`."""
    settled: Ranges | None = None
    """What the server last said that it has or refuses; None if no server has ever answered."""

    @property
    def unsent(self) -> Ranges:
        return between(self.held, self.sent + 1)

    @property
    def unacknowledged(self) -> Ranges:
        return without(self.held, self.settled or [])


class Counts(Struct, frozen=True):
    """Numbers of reports."""

    stored: int = 0
    backlog: int = 0
    """Not yet accepted by the broker."""
    unacknowledged: int = 0
    """Not yet confirmed by a server."""
    dropped: int = 0
    """Given up unacknowledged, ever."""


class Books(Struct, frozen=True):
    """Every stream. A change gives new books, so a write that fails leaves the old ones standing."""

    stream: str = field(default_factory=new_stream)
    """The stream that goes on."""
    ledgers: dict[str, Ledger] = {}
    dropped: int = 0
    last_end_s: float | None = None
    terminal: str | None = None
    parked: dict[str, dict[str, Ledger]] = {}
    """The streams made under other names. They may be of another site, so they wait for their own name."""

    def named(self, terminal: str) -> "Books":
        if self.terminal is None or self.terminal == terminal:
            return replace(self, terminal=terminal)
        parked = {**self.parked, self.terminal: self.ledgers}
        ledgers = parked.pop(terminal, {})
        return replace(self, terminal=terminal, stream=new_stream(), ledgers=ledgers, parked=parked)

    def of(self, stream: str) -> Ledger:
        return self.ledgers.get(stream) or Ledger()

    def amended(self, stream: str, **changes: object) -> "Books":
        return replace(self, ledgers={**self.ledgers, stream: replace(self.of(stream), **changes)})

    def with_report(self, stream: str, seq: int, end_s: float) -> "Books":
        books = self.amended(stream, held=merged([*self.of(stream).held, (seq, seq)]), newest=seq)
        return replace(books, last_end_s=end_s)

    def without_reports(self, stream: str, gone: Ranges) -> "Books":
        """Those that no server has acknowledged count as dropped."""
        for name, ledgers in self.parked.items():
            if stream in ledgers:
                other = Books(ledgers=ledgers, dropped=self.dropped).without_reports(stream, gone)
                return replace(self, parked={**self.parked, name: other.ledgers}, dropped=other.dropped)
        books = self.amended(stream, held=without(self.of(stream).held, gone))
        lost = size(self.of(stream).unacknowledged) - size(books.of(stream).unacknowledged)
        return replace(books, dropped=self.dropped + lost)

    def without_keys(self, keys: Iterable[Key]) -> "Books":
        books = self
        for stream, group in groupby(keys, lambda key: key[0]):
            books = books.without_reports(stream, [(seq, seq) for _, seq in group])
        return books

    def counts(self) -> Counts:
        ledgers = self.ledgers.values()
        return Counts(
            stored=sum(size(ledger.held) for ledger in ledgers),
            backlog=sum(size(ledger.unsent) for ledger in ledgers),
            unacknowledged=sum(size(ledger.unacknowledged) for ledger in ledgers),
            dropped=self.dropped,
        )
