"""A site's or a terminal's record in a span: which of its time counts, and why the rest does not."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import sqlalchemy as sa

from noisepost_server.indicators.cutting import Part, Steps, whole
from noisepost_server.indicators.times import Times, length_s, united, within, without
from noisepost_server.model.site import Site, Stretch
from noisepost_server.store import duplicates, extracts, notes
from noisepost_server.store.extracts import Detail, Key, Stored
from noisepost_server.store.intake import LONGEST_MS
from noisepost_server.store.ledger import IMPORT
from noisepost_server.store.measure import QUARTER_MS

_DUPLICATE = "duplicate_name"
_NOT_THE_SITE = frozenset(
    {"calibrating", "clock_unsynced", "implausible", "microphone", "no_signal", "rain", "stuck", "wind"}
    | {"excluded", "overlap", "uncalibrated"}
)
"""Sound that is left out for one of these says nothing of the site. Any other may keep it from complying."""


class Piece(NamedTuple):
    """A stretch of one report that counts, or is left out for one reason."""

    from_ms: int
    to_ms: int
    stored: Stored
    left_out: str | None = None
    sealed: tuple[bool, bool] = (False, False)
    """For each end: whether the sound beyond it belongs in no figure of this record."""


class Segment(NamedTuple):
    """What counts from `from_ms` up to `to_ms`."""

    from_ms: int
    to_ms: int
    parts: list[Part]
    left_out_s: dict[str, float]
    heard_ms: int
    """Where its last report ends, counted or not."""
    suspects: list[Part]
    """Left out, though their sound may have been the site's."""


class Record:
    """It reads a report's short Leq only when it must cut it, so the connection has to stay open."""

    def __init__(
        self,
        connection: sa.Connection,
        site: Site,
        from_ms: int,
        to_ms: int,
        excluded: Times | None = None,
        *,
        levels_only: bool = False,
    ) -> None:
        """`excluded` replaces its own exclusions. `levels_only` is quicker, and gives no percentiles."""
        self._levels_only = levels_only
        self._connection, self._leave_out = connection, site.counting.flags
        self._steps: dict[Key, Steps] = {}
        self._details: dict[Key, Detail] = {}
        self._sealed: set[Key] = set()
        self.excluded = exclusions(connection, site, from_ms, to_ms) if excluded is None else excluded
        self._pieces: list[Piece] = []
        for stretch in site.stretches:
            if (first := max(from_ms, stretch.from_ms)) < (last := min(to_ms, stretch.until_ms)):
                self._pieces += self._read(stretch, first, last)
        self._pieces.sort(key=lambda piece: piece.from_ms)
        self._starts_ms = [piece.from_ms for piece in self._pieces]
        self._longest_ms = max((piece.to_ms - piece.from_ms for piece in self._pieces), default=0)

    def pieces(self, from_ms: int, to_ms: int) -> list[Piece]:
        """Those that touch the span, by their start."""
        first, last = (bisect_left(self._starts_ms, ms) for ms in (from_ms - self._longest_ms, to_ms))
        return [piece for piece in self._pieces[first:last] if piece.to_ms > from_ms]

    def steps(self, stored: Stored) -> Steps:
        """A report's finest division."""
        if stored.key not in self._steps:
            self._details[stored.key] = extracts.detail(self._connection, stored.key)
            self._steps[stored.key] = Steps(stored, self._details[stored.key])
        return self._steps[stored.key]

    def sealed_details(self) -> list[tuple[Key, Detail]]:
        """Of the reports that an exclusion or a deployment has cut so far."""
        return [(key, self._details[key]) for key in sorted(self._sealed) if self._details[key].short_leq]

    def segment(self, from_ms: int, to_ms: int, breaks_ms: Sequence[int] = (), *, coarse: bool) -> Segment:
        """No quarter-hour of a part reaches across one of `breaks_ms`.

        With `coarse`, reports too long to be divided count by their share of the time.
        """
        parts, left_out_s, heard_ms = list[Part](), defaultdict[str, float](float), from_ms
        suspects, twice = list[Part](), Times()
        for piece in self.pieces(from_ms, to_ms):
            stored, first, last = piece.stored, max(piece.from_ms, from_ms), min(piece.to_ms, to_ms)
            heard_ms = max(heard_ms, last)
            if piece.left_out:
                if piece.left_out == _DUPLICATE:
                    twice.append((first, last))
                else:
                    left_out_s[piece.left_out] += (last - first) / 1000
                if piece.left_out not in _NOT_THE_SITE and _has_sound(stored):
                    suspects += self._parts(piece, first, last, breaks_ms)
                continue
            if not _has_sound(stored):
                continue
            if (first, last) == stored[1:3] and not breaks_ms:
                parts.append(whole(stored))
                continue
            lost_ms = last - first
            if any(piece.sealed):
                self._sealed.add(stored.key)
                clear = self.steps(stored).inwards(piece.from_ms, piece.to_ms, piece.sealed)
                first, last = max(first, clear[0]), min(last, clear[1])
            if first < last and (coarse or not whole(stored).is_coarse or (first, last) == stored[1:3]):
                lost_ms -= last - first
                parts += self._parts(piece, first, last, breaks_ms)
            if lost_ms:
                left_out_s["too_long"] += lost_ms / 1000
        if twice:
            left_out_s[_DUPLICATE] = length_s(united(twice))
        return Segment(from_ms, to_ms, parts, dict(left_out_s), heard_ms, suspects)

    def _parts(self, piece: Piece, from_ms: int, to_ms: int, breaks_ms: Sequence[int]) -> list[Part]:
        stored = piece.stored
        inner = [
            ms
            for ms in breaks_ms
            if from_ms < ms < to_ms and (ms % QUARTER_MS or not stored.measure.quarters)
        ]
        if not inner and (from_ms, to_ms) == stored[1:3]:
            return [whole(stored)]
        steps, spans = self.steps(stored), pairwise([from_ms, *inner, to_ms])
        return [part for span in spans if (part := steps.part(*span, sealed=any(piece.sealed)))]

    def _read(self, stretch: Stretch, from_ms: int, to_ms: int) -> Iterator[Piece]:
        """Where reports overlap, the time goes to a live one, then the first to start, then the longest."""
        found = extracts.touching(
            self._connection, stretch.terminal, from_ms, to_ms, levels_only=self._levels_only
        )
        twice = self._duplicates(stretch.terminal, found)
        barred = united([*self.excluded, *twice])
        edges_ms = {*stretch[1:], *(edge_ms for span in barred for edge_ms in span)}
        taken: Times = []
        for stored in sorted(
            found, key=lambda own: (_is_imported(own), own.start_ms, -own.measure.measured_s)
        ):
            first, last = max(stored.start_ms, stretch.from_ms), min(stored.end_ms, stretch.until_ms)
            free = [(first, last)]
            if barred and within(barred, first, last):
                free = without(barred, first, last)
                yield from (Piece(*span, stored, "excluded") for span in within(self.excluded, first, last))
                doubled = (
                    own for span in within(twice, first, last) for own in without(self.excluded, *span)
                )
                yield from (Piece(*span, stored, _DUPLICATE) for span in doubled)
            if reason := _reason(stored, self._leave_out):
                yield from (Piece(*span, stored, reason) for span in free)
                continue
            if not _has_sound(stored):
                yield from (Piece(*span, stored) for span in free)
                continue
            if taken and taken[-1][1] > first:
                yield from (Piece(*own, stored, "overlap") for span in free for own in within(taken, *span))
                free = [own for span in free for own in without(taken, *span)]
                taken = united([*taken, (first, last)])
            elif taken and taken[-1][1] == first:
                taken[-1] = (taken[-1][0], last)
            else:
                taken.append((first, last))
            for start_ms, end_ms in free:
                sealed = (
                    start_ms > stored.start_ms and start_ms in edges_ms,
                    end_ms < stored.end_ms and end_ms in edges_ms,
                )
                yield Piece(start_ms, end_ms, stored, None, sealed)

    def _duplicates(self, terminal: str, found: list[Stored]) -> Times:
        """Where two streams overlap that ingest saw going on side by side."""
        if len({stored.key.stream for stored in found}) < 2:
            return []
        spans: dict[str, Times] = {name: [] for name in duplicates.streams_of(self._connection, terminal)}
        for key, start_ms, end_ms, measure in found:
            if key.stream in spans and "clock_unsynced" not in measure.flags:
                spans[key.stream].append((start_ms, end_ms))
        pairs = combinations(map(united, spans.values()), 2)
        return united(both for one, other in pairs for span in other for both in within(one, *span))


def exclusions(connection: sa.Connection, site: Site, from_ms: int, to_ms: int) -> Times:
    """All that can cut a report that touches the span."""
    return notes.excluded(connection, site, (from_ms - LONGEST_MS, to_ms + LONGEST_MS))


def _is_imported(stored: Stored) -> bool:
    return stored.key.stream.startswith(IMPORT)


def _has_sound(stored: Stored) -> bool:
    return stored.measure.leq[0] is not None and stored.measure.measured_s >= 0.001


def _reason(stored: Stored, leave_out: Sequence[str]) -> str | None:
    """Why a report does not count. A terminal cuts a calibration out of its report, and the rest counts."""
    _, start_ms, end_ms, measure = stored
    for flag in leave_out if measure.flags else ():
        has_cut = measure.measured_s <= (end_ms - start_ms) / 1000 - 1
        if flag in measure.flags and not (flag == "calibrating" and has_cut):
            return flag
    return "uncalibrated" if (measure.leq[0] or 0) < 0 else None
