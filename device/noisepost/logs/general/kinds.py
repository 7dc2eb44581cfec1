"""What a single cell looks like, as one letter; a line's cells thus make a word."""

import re
from functools import lru_cache

from noisepost.logs.cells.block import shape_of
from noisepost.logs.cells.numbers import is_blank, number_in
from noisepost.logs.cells.stamps import form_of

BLANK, NUMBER, TEXT, DATE, CLOCK, MOMENT = "-", "n", "x", "d", "c", "m"
"""A moment is a date and a time."""
STAMP = re.compile(f"[{DATE}{CLOCK}{MOMENT}]")


def kind_of(cell: str) -> str:
    return _kind(shape_of(cell)) if len(cell) < 100 else TEXT


@lru_cache(maxsize=4096)
def _kind(shape: bytes) -> str:
    if number_in(shape) or shape.lstrip(b"+-") == b"inf":
        return NUMBER
    if form := form_of(shape):
        return MOMENT if form.date and form.clock else DATE if form.date else CLOCK
    return BLANK if is_blank(shape) else TEXT
