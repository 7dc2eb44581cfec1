"""Two terminals under one name: where their streams both go on reporting."""

from collections import defaultdict
from collections.abc import Iterable

from noisepost_server.indicators.times import Times, length_s, united

IMPORTED = "import-"
"""How the stream of an imported log begins."""


def duplicated(reports: Iterable[tuple[str, int, int]]) -> Times:
    """From each report's stream, start and end: the time that counts in no figure.

    Streams are duplicates where a run of their overlap is longer than the longest report in it. A terminal
    that begins a new stream overlaps its old one by a report at most, and an imported log is no terminal.
    """
    overlaps: dict[frozenset[str], list[tuple[int, int, int]]] = defaultdict(list)
    latest: dict[
        str, tuple[int, int]
    ] = {}  # By stream: the end and the length of a report that is still open.
    for stream, start_ms, end_ms in sorted(reports, key=lambda report: report[1]):
        if stream.startswith(IMPORTED):
            continue
        latest = {name: own for name, own in latest.items() if own[0] > start_ms}
        for other, (until_ms, length_ms) in latest.items():
            if other != stream:
                overlap = (start_ms, min(end_ms, until_ms), max(length_ms, end_ms - start_ms))
                overlaps[frozenset((stream, other))].append(overlap)
        latest[stream] = max(latest.get(stream, (end_ms, 0)), (end_ms, end_ms - start_ms))
    found: Times = []
    for run in (run for pair in overlaps.values() for run in _runs(pair)):
        times = united(overlap[:2] for overlap in run)
        if length_s(times) > max(overlap[2] for overlap in run) / 1000:
            found += times
    return united(found)


def _runs(overlaps: list[tuple[int, int, int]]) -> list[list[tuple[int, int, int]]]:
    """One lost report does not end a run."""
    runs: list[list[tuple[int, int, int]]] = []
    for overlap in overlaps:
        if not runs or overlap[0] - runs[-1][-1][1] > overlap[2]:
            runs.append([])
        runs[-1].append(overlap)
    return runs
