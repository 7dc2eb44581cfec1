"""Sets of time, as lists of spans in milliseconds that are in order and do not overlap."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence

Times = list[tuple[int, int]]
HOUR_MS = 3_600_000


def united(spans: Iterable[tuple[int, int]]) -> Times:
    """The time in any of the spans."""
    times: Times = []
    for from_ms, to_ms in sorted(spans):
        if times and from_ms <= times[-1][1]:
            times[-1] = (times[-1][0], max(times[-1][1], to_ms))
        elif from_ms < to_ms:
            times.append((from_ms, to_ms))
    return times


def within(times: Sequence[tuple[int, int]], from_ms: int, to_ms: int) -> Times:
    """The part of `times` that lies in the span."""
    inside: Times = []
    for n in range(bisect_right(times, from_ms, key=lambda span: span[1]), len(times)):
        if max(times[n][0], from_ms) >= to_ms:
            break
        inside.append((max(times[n][0], from_ms), min(times[n][1], to_ms)))
    return inside


def without(times: Sequence[tuple[int, int]], from_ms: int, to_ms: int) -> Times:
    """The part of the span that lies outside `times`."""
    edges = [from_ms, *(edge for span in within(times, from_ms, to_ms) for edge in span), to_ms]
    return [(first, last) for first, last in zip(edges[::2], edges[1::2], strict=True) if first < last]


def length_s(times: Iterable[tuple[int, int]]) -> float:
    """Of all the spans together."""
    return sum(to_ms - from_ms for from_ms, to_ms in times) / 1000
