"""Sets of sequence numbers, as sorted ranges with both ends included."""

from bisect import bisect_right
from operator import itemgetter

Ranges = list[tuple[int, int]]


def holds(ranges: Ranges, seq: int) -> bool:
    """Whether `seq` is in the set."""
    index = bisect_right(ranges, seq, key=itemgetter(0))
    return index > 0 and seq <= ranges[index - 1][1]


def include(ranges: Ranges, seq: int) -> None:
    """Put `seq` into the set."""
    if holds(ranges, seq):
        return
    before = after = bisect_right(ranges, seq, key=itemgetter(0))
    first = last = seq
    if before > 0 and ranges[before - 1][1] == seq - 1:
        before -= 1
        first = ranges[before][0]
    if after < len(ranges) and ranges[after][0] == seq + 1:
        last = ranges[after][1]
        after += 1
    ranges[before:after] = [(first, last)]


def exclude(ranges: Ranges, seq: int) -> None:
    """Take `seq` out of the set."""
    if holds(ranges, seq):
        index = bisect_right(ranges, seq, key=itemgetter(0)) - 1
        first, last = ranges[index]
        ranges[index : index + 1] = [(a, b) for a, b in ((first, seq - 1), (seq + 1, last)) if a <= b]


def count(ranges: Ranges, first: int = 0, last: int = 2**63) -> int:
    """How many of the numbers from `first` to `last` are in the set."""
    return sum(max(min(b, last) - max(a, first) + 1, 0) for a, b in ranges)
