"""Which columns hold the level, the meter's other figures and its marks."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from itertools import islice

from noisepost.errors import InputError
from noisepost.flags import Flag
from noisepost.meter.frames import BAND_NAMES
from noisepost.sources.logs.kinds import BLANK, NUMBER, TEXT, kind_of
from noisepost.sources.logs.names import LINEAR, Quantity, quantity_of, weighting_above, words
from noisepost.sources.logs.notes import Notes, quoted
from noisepost.sources.logs.options import LogOptions
from noisepost.sources.logs.table import Table
from noisepost.sources.logs.vendors import Vendor

FIGURES = {
    Quantity("eq", "c"): "c_exposure",
    Quantity("unit", "c"): "c_exposure",
    Quantity("eq", "z"): "z_exposure",
    Quantity("unit", "z"): "z_exposure",
    Quantity("eq", "a", "i"): "ai_exposure",
    Quantity("max", "a", "f"): "laf_max_db",
    Quantity("min", "a", "f"): "laf_min_db",
    Quantity("max", "a", "s"): "las_max_db",
    Quantity("peak", "c"): "lc_peak_db",
}
"""The fields of `Frames` that a log may fill."""

_BANDS = {float(name): name for name in BAND_NAMES}
_PREFERENCE: tuple[Callable[[Quantity], bool], ...] = (
    lambda q: q.kind == "eq" and q.weighting == "a",
    lambda q: q.kind == "eq" and not q.weighting,
    lambda q: q.kind in ("level", "unit") and q.weighting == "a" and q.speed != "s",
    lambda q: q.kind == "level" and q.weighting == "a",
    lambda q: q.kind in ("level", "unit") and not q.weighting,
)
_MARKS = {
    Flag.OVERLOAD: r"(?:momentary )?over ?load\w*|"
    r"ovl?d?|over|surcharge|übersteuer\w*|sobrecarga|sovraccarico",
    Flag.UNDER_RANGE: r"under|under ?(?:range|load)\w*|low eq peak",
    Flag.GAP: r"paused?|excluded?|invalid",
}
_LABELS = re.compile(r"\b(?:type?|status|notes?|comments?|remarks?|label|markers?|events?|description)\b")
_VALUES = ("value", "values", "wert", "valeur")
_STATED_WEIGHTING = re.compile(r"(?im)^\W*(?:freq\w*\.? |rms )?weight\w*[\s:=|]+([acz])\b")


@dataclass(frozen=True)
class Columns:
    level: int | None
    """None if the level is the A-weighted sum of the bands."""
    label: str
    quantity: str
    """What the levels are: LAeq, or the sampled LAF or LAS."""
    figures: dict[str, int]
    """By a value of `FIGURES`, or by a band's name."""
    marks: dict[int, Flag]
    """GAP for a pause, or for what the meter or its user has ruled out."""
    labels: list[int]
    """Columns of text in which a row may call itself a total or a calibration."""


def choose_columns(
    table: Table, taken: Collection[int], options: LogOptions, vendor: Vendor | None, notes: Notes
) -> Columns:
    """`taken` are the columns of the time."""
    free = [i for i in range(len(table.names)) if i not in taken]
    suffix = vendor.row_suffix if vendor else ""
    of_row = [i for i in free if words(suffix) in words(table.names[i])]
    quantities = {i: q for i in of_row if (q := _quantity(table, i))}
    bands = _bands(quantities)
    level = _named(table, options.column) if options.column else _found(table, quantities, free, bool(bands))
    if level is not None and level in taken:
        raise InputError(f"the column {quoted(table.label(level))} holds the time; --column names the levels")
    marks = {
        i: flag
        for i in free
        for flag, name in _MARKS.items()
        if re.fullmatch(_mark(name), words(table.names[i]))
    }
    labels = [i for i in free if _is_label(table, i)]
    if level is None:
        notes.warn("has no broadband level: LAeq is the A-weighted sum of its third-octaves, taken as LZeq")
        return Columns(None, "the third-octaves", "LAeq", bands, marks, labels)
    quantity = _quantity(table, level) or Quantity("level")
    _check(table, level, quantity, notes)
    _check_decimal_comma(table, level, notes)
    if level not in of_row:
        notes.warn(f"{quoted(table.label(level))} runs on from the start; a row's own level ends in {suffix}")
    bands = bands if options.bands else {}
    rivals = [i for i, q in quantities.items() if q == quantity]
    figures = _figures(quantities) | bands if len(rivals) <= 1 else {}  # Else: whose are they?
    sampled = quantity.kind == "level" and quantity.speed in ("f", "s")
    name = f"LA{quantity.speed.upper()}" if sampled else "LAeq"
    return Columns(level, f"column {quoted(table.label(level))}", name, figures, marks, labels)


def _mark(name: str) -> str:
    return rf"(?:{name})(?: (?:%|th|sr|main|flag|status))*"


def _is_label(table: Table, column: int) -> bool:
    name = words(table.names[column])
    return column == 0 or not name or bool(_LABELS.search(name))


def _quantity(table: Table, column: int) -> Quantity | None:
    quantity = quantity_of(table.names[column])
    says_band = re.search(r"(?i)hz|\b1/[13]\b", table.names[column])
    if quantity and quantity.band_hz and not says_band and not _has_spectrum(table):
        quantity = replace(quantity, band_hz=None) if quantity.weighting else None  # As in `LAeq site 10`.
    if quantity and not quantity.weighting and not quantity.band_hz:
        stated = {letter.lower() for letter in _STATED_WEIGHTING.findall(table.heading)}
        weighting = weighting_above(table.above[column]) or (stated.pop() if len(stated) == 1 else "")
        return replace(quantity, weighting=weighting)
    return quantity


def _has_spectrum(table: Table) -> bool:
    bands = (name for name in table.names if (quantity := quantity_of(name)) and quantity.band_hz)
    return len(list(islice(bands, 5))) == 5


def _named(table: Table, wanted: str) -> int:
    for spell in (str.strip, str.casefold, words, lambda name: words(name).replace(" ", "")):
        for names in (table.header, table.names, [re.sub(r"[\[(].*", "", name) for name in table.names]):
            found = [i for i, name in enumerate(names) if spell(wanted) and spell(name) == spell(wanted)]
            if len(found) > 1:
                numbers = " or ".join(str(i + 1) for i in found[:8])
                raise InputError(f"several columns are named {wanted!r}; give --column a number: {numbers}")
            if found:
                return found[0]
    if re.fullmatch(r"[0-9]{1,5}", wanted) and 1 <= int(wanted) <= len(table.names):
        return int(wanted) - 1
    raise InputError(f"has no column {wanted!r}; --column takes {_listed(table, range(len(table.names)))}")


def _found(table: Table, quantities: dict[int, Quantity], free: list[int], has_bands: bool) -> int | None:
    plain = {i: q for i, q in quantities.items() if not q.band_hz and q.speed != "i"}
    for rank, fits in enumerate(_PREFERENCE):
        found = [i for i, quantity in plain.items() if fits(quantity) and (rank < 2 or table.kind(i) != TEXT)]
        found = [i for i in found if NUMBER in map(kind_of, table.cells(i))] or found
        if rank == 0:  # LAFeq is the mean of the Fast level: a second choice beside LAeq.
            found = [i for i in found if not plain[i].speed] or found
        if len(found) > 1:
            raise InputError(f"the level is ambiguous; choose with --column: {_listed(table, found)}")
        if found:
            return found[0]
    if has_bands:
        return None
    numeric = [i for i in free if table.kind(i) == NUMBER]
    values = [i for i in numeric if words(table.names[i]) in _VALUES]
    if len(values) == 1 or (len(numeric) == 1 and not words(table.names[numeric[0]])):
        return (values or numeric)[0]
    usable = [i for i in free if table.kind(i) != BLANK] or free
    raise InputError(
        f"has no column of A-weighted Leq, such as LAeq; choose one with --column: {_listed(table, usable)}"
        if usable
        else "has times but no column of levels; export the log with its LAeq"
    )


def _check(table: Table, level: int, quantity: Quantity, notes: Notes) -> None:
    label = quoted(table.label(level))
    if LINEAR.search(table.names[level]) and "db" not in table.names[level].lower():
        raise InputError(f"the column {label} is linear, not in dB; choose a column of levels with --column")
    if quantity.kind in ("max", "min", "peak", "other") or quantity.band_hz or quantity.speed == "i":
        notes.warn(f"{label} is not a broadband Leq; the results call its energy mean LAeq all the same")
    elif not quantity.weighting:
        notes.warn(f"the frequency weighting of {label} is unknown; it is taken as A")
    elif quantity.weighting != "a":
        notes.warn(f"{label} is {quantity.weighting.upper()}-weighted; the results call it LAeq all the same")
    elif quantity.kind == "level" and quantity.speed:
        notes.warn(f"{label} holds samples of the level, not Leq; what happened between them is missed")


def _check_decimal_comma(table: Table, level: int, notes: Notes) -> None:
    """Between commas, 43,9 is two cells: whole levels, and beside them a digit or two."""
    if table.separator != "," or level + 1 == len(table.names):
        return
    wholes, digits = (set(filter(None, table.cells(column))) for column in (level, level + 1))
    if len(digits) < 3 or not all(cell.isdigit() for cell in wholes | digits):
        return
    doubt = "its decimal commas seem to split the levels; export the log with semicolons or tabs"
    is_one_digit = max(map(len, digits)) == 1
    if not table.names[level + 1] or (is_one_digit and quantity_of(table.names[level + 1])):
        raise InputError(doubt)
    if is_one_digit:
        notes.warn(doubt)


def _figures(quantities: dict[int, Quantity]) -> dict[str, int]:
    """Those that one column alone gives."""
    found = [(FIGURES[quantity], i) for i, quantity in quantities.items() if quantity in FIGURES]
    return {name: i for name, i in found if sum(name == other for other, _ in found) == 1}


def _bands(quantities: dict[int, Quantity]) -> dict[str, int]:
    """Unweighted third-octave Leq. Octaves are too few to pass for them."""
    found = [
        (_BANDS[q.band_hz], i)
        for i, q in quantities.items()
        if q.band_hz in _BANDS and q.kind == "eq" and q.weighting in ("", "z")
    ]
    return dict(found) if len(found) == len(dict(found)) >= 15 else {}


def _listed(table: Table, columns: Collection[int]) -> str:
    names = [
        f"{quoted(table.header[i] or table.names[i])} ({i + 1})" if table.names[i] else str(i + 1)
        for i in columns
    ]
    return ", ".join(names[:20]) + (f" and {len(names) - 20} more" if len(names) > 20 else "")
