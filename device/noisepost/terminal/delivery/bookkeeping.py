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


class Dating(Struct, frozen=True):
    """How reports get their dates: the monotonic clock of `boot`, plus `offset_s`."""

    boot: str
    offset_s: float
    synced: bool
    error_s: int | None = None
    """The bound on their error, in whole seconds so that it seldom has to be written."""


class Undated(Struct, frozen=True):
    """Reports of this boot that wait for their true dates, and the offset that they were made with."""

    stream: str
    offset_s: float
    seqs: Ranges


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
    dating: Dating | None = None
    """Of the open interval."""
    undated: list[Undated] = []
    replaced: dict[str, Ranges] = {}
    """Misdated reports, by stream, for which a later one stands in."""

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

    def with_undated(self, stream: str, seq: int) -> "Books":
        if self.dating is None or self.dating.synced:
            return self
        undated, seqs = self.undated, [(seq, seq)]
        if undated and (undated[-1].stream, undated[-1].offset_s) == (stream, self.dating.offset_s):
            undated, seqs = undated[:-1], merged([*undated[-1].seqs, *seqs])
        return replace(self, undated=[*undated, Undated(stream, self.dating.offset_s, seqs)])

    def with_replaced(self, stream: str, seq: int) -> "Books":
        ranges = merged([*self.replaced.get(stream, []), (seq, seq)])
        return replace(self, replaced={**self.replaced, stream: ranges}).tidied()

    def tidied(self) -> "Books":
        """Reports that are replaced, or no longer held, wait for nothing."""
        undated = []
        for one in self.undated:
            gone = [*without(one.seqs, self.of(one.stream).held), *self.replaced.get(one.stream, [])]
            if seqs := without(one.seqs, gone):
                undated.append(replace(one, seqs=seqs))
        replaced = {name: ranges for name, ranges in self.replaced.items() if self._holds_any(name, ranges)}
        return replace(self, undated=undated, replaced=replaced)

    def _holds_any(self, stream: str, ranges: Ranges) -> bool:
        return stream not in self.ledgers or without(ranges, self.ledgers[stream].held) != ranges

    def is_replaced(self, stream: str, seq: int) -> bool:
        return bool(between(self.replaced.get(stream, []), seq, seq))

    def is_misdated(self, stream: str, seq: int) -> bool:
        """Whether a report is replaced or about to be, so that it takes up none of the time that it names."""
        waiting = self.undated if self.dating and self.dating.synced else []
        return self.is_replaced(stream, seq) or any(
            one.stream == stream and between(one.seqs, seq, seq) for one in waiting
        )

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
