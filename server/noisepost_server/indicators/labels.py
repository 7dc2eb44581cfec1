"""Each label's share of the sound exposure. Events and the whole are taken from the same counted time."""

import math
from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from itertools import groupby

import numpy as np

from noisepost_server.indicators.clock import DAY, midnight_ms
from noisepost_server.indicators.days import day_rollups
from noisepost_server.indicators.record import Record
from noisepost_server.indicators.rollup import Column
from noisepost_server.model.events import LabelledEvent, LabelShare, LabelShares
from noisepost_server.model.site import Site
from noisepost_server.store import labels
from noisepost_server.store.database import Database
from noisepost_server.store.schema import DAY_MS

MOST_EVENTS = 50_000
_LONGEST_MS = 3_601_000
"""Of an event."""


@dataclass
class _Sums:
    events: int = 0
    left_out: int = 0
    duration_s: float = 0.0
    energy: float = 0.0


def span_of(site: Site, first: date, last: date) -> tuple[int, int]:
    """From midnight before the first date to midnight after the last."""
    return midnight_ms(site, first), midnight_ms(site, last + DAY)


def label_shares(database: Database, site: Site, first: date, last: date) -> LabelShares:
    """Over whole dates. An event is counted on the date of its start, and its sound where it falls."""
    from_ms, to_ms = span_of(site, first, last)
    sums = defaultdict[str | None, _Sums](_Sums)
    with database.read() as connection:
        near_ms = (from_ms - _LONGEST_MS, to_ms)
        found = labels.find(connection, site, near_ms, MOST_EVENTS + 1)
        if cut := len(found) > MOST_EVENTS:
            found = labels.find(connection, site, near_ms, 2**31, labels.ANY)
        touching = (own for own in found if own.span_ms[1] > from_ms)
        for _, group in groupby(touching, lambda own: own.span_ms[0] // DAY_MS):
            heard = list(group)
            end_ms = min(max(own.span_ms[1] for own in heard), to_ms)
            record = Record(connection, site, heard[0].span_ms[0], end_ms)
            for own in heard:
                duration_s, energy = _counted(record, own, from_ms, to_ms)
                total = sums[own.label]
                total.duration_s, total.energy = total.duration_s + duration_s, total.energy + energy
                if own.span_ms[0] >= from_ms:
                    total.events += 1
                    total.left_out += 2000 * duration_s < min(own.span_ms[1], to_ms) - own.span_ms[0]
    rollups = day_rollups(database, site, first, last).values() if sums else ()
    whole = sum(float(rollup.rows[:, Column.ENERGY].sum()) for rollup in rollups)
    ranked = sorted(sums.items(), key=lambda item: (item[0] is None, -item[1].energy, item[0]))
    return LabelShares([_share(label, own, whole) for label, own in ranked], cut)


def if_labelled(database: Database, site: Site, first: date, last: date) -> LabelShares | None:
    """None, at little cost, where no event of these dates has a label."""
    with database.read() as connection:
        labelled = labels.find(connection, site, span_of(site, first, last), 1, labels.ANY)
    return label_shares(database, site, first, last) if labelled else None


def _counted(record: Record, heard: LabelledEvent, from_ms: int, to_ms: int) -> tuple[float, float]:
    """Its seconds and energy that count. Where only a part does, the short Leq tells how much that holds."""
    start_ms, end_ms = heard.span_ms
    first, last = max(start_ms, from_ms), min(end_ms, to_ms)
    pieces = [piece for piece in record.pieces(first, last) if not piece.left_out]
    spans = [(max(piece.from_ms, first), min(piece.to_ms, last)) for piece in pieces]
    counted_ms, energy = sum(to - since for since, to in spans), 10 ** (heard.event.LAE / 10)
    if counted_ms < end_ms - start_ms:
        part = 0.0
        for piece, span in zip(pieces, spans, strict=True):
            steps = record.steps(piece.stored)
            part += float(np.diff(steps.edges_ms.clip(*span)) @ steps.exposures) / 1000
        energy = min(energy, part)
    return counted_ms / 1000, energy


def _share(label: str | None, sums: _Sums, whole: float) -> LabelShare:
    """Levels are rounded to 0.01 dB, so what remains beside a share above 99 % is not known."""
    share = min(sums.energy / whole, 1.0) if whole else None
    return LabelShare(
        label=label,
        events=sums.events,
        left_out=sums.left_out,
        duration_s=round(sums.duration_s, 1),
        share=None if share is None else round(share, 5),
        adds_db=None if share is None or share > 0.99 else round(10 * math.log10(1 / (1 - share)), 2),
    )
