"""Finds the table in the first lines of a file: its separator, its header and its first row."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from noisepost.errors import InputError
from noisepost.sources.logs import limits
from noisepost.sources.logs.cells import SPACE, SPACES, shape_of, split
from noisepost.sources.logs.names import quantity_of
from noisepost.sources.logs.numbers import is_blank, number_in
from noisepost.sources.logs.stamps import form_of

BLANK, NUMBER, TEXT, DATE, CLOCK, MOMENT = "-nxdcm"
"""A cell's kind; a moment is a date and a time."""
_STAMP = re.compile(f"[{DATE}{CLOCK}{MOMENT}]")
_SEPARATORS = ("\t", ";", "|", ",", SPACE, SPACES)
_FIRST_LOOK = 120
SUMMARY = "is a summary of a measurement, not a log; export the time history, with a row for each interval"


@dataclass(frozen=True, eq=False)
class Table:
    separator: str
    first_row: int
    """The index of the first line of data."""
    names: list[str]
    """Each column's header, with the lines below it such as units; empty if it has none."""
    header: list[str]
    """The header's main line."""
    above: list[str]
    """The line above that."""
    heading: str
    """All that comes before the data, with each line's cells joined by `|`."""
    sample: list[list[str]]
    """The first rows, each as wide as `names`."""
    passed_over: int
    """Rows of an earlier table."""

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.sample]

    def kind(self, column: int) -> str:
        """The commonest kind of the column's cells that are not blank."""
        kinds = Counter(kind_of(cell) for cell in self.cells(column))
        kinds[BLANK] = 0
        return kinds.most_common(1)[0][0]

    def label(self, column: int) -> str:
        """The column's name for messages."""
        return self.header[column] or self.names[column] or f"number {column + 1}"


def kind_of(cell: str) -> str:
    return _kind(shape_of(cell)) if len(cell) < 100 else TEXT


@lru_cache(maxsize=4096)
def _kind(shape: bytes) -> str:
    if number_in(shape) or shape.lstrip(b"+-") == b"inf":
        return NUMBER
    if form := form_of(shape):
        return MOMENT if form.date and form.clock else DATE if form.date else CLOCK
    return BLANK if is_blank(shape) else TEXT


def is_header(cells: Sequence[str], column: str | None = None) -> bool:
    """The line names a level, and holds no values: its only numbers are the frequencies of bands."""
    return _holds_no_values(cells) and any(_names_level(cell, column) for cell in cells)


def find_table(blocks: Iterator[bytes], column: str | None) -> tuple[Table, Iterator[bytes]]:
    """The table, and the blocks from its first row on."""
    head = b""
    for count in (_FIRST_LOOK, limits.HEAD_LINES):
        while head.count(b"\n") < count and len(head) < 1 << 22 and (block := next(blocks, b"")):
            head += block
        lines = [line.decode(errors="replace") for line in head.split(b"\n", count)[:-1]]
        table = _best(lines, column)
        if len(lines) < count or (table and any(table.names) and len(table.sample) > _FIRST_LOOK / 2):
            break
    if table is None:
        raise InputError(_why_not(lines, column))
    return table, itertools.chain([head.split(b"\n", table.first_row)[-1]], blocks)


def _best(lines: list[str], column: str | None) -> Table | None:
    """Of the separators that make rows, the likeliest, unless a later one makes many more."""
    best, best_score = None, 0.0
    for separator in _SEPARATORS:
        if separator != "\t" and not any(separator in line for line in lines):
            continue
        rows = [split(line, separator) for line in lines]
        kinds = ["".join(map(kind_of, row)) for row in rows]
        data = _data_rows(kinds)
        score = sum(_worth(kinds[i]) for i in data)
        if score > 1.5 * best_score and (table := _table(separator, rows, kinds, data, column)):
            best, best_score = table, score
        if best_score > 2.7 * len(lines):
            break
    return best


def _worth(kinds: str) -> float:
    stamped, numbered = bool(_STAMP.search(kinds)), NUMBER in kinds
    return 4 if stamped and numbered else 1 if len(kinds) > 1 else 0.9 if numbered else 0


def _data_rows(kinds: list[str]) -> list[int]:
    """The lines with a stamp in the commonest place; failing those, the lines of numbers."""
    places = {i: stamp.start() for i, kind in enumerate(kinds) if (stamp := _STAMP.search(kind))}
    numeric = [i for i, kind in enumerate(kinds) if i not in places and kind.count(NUMBER) > kind.count(TEXT)]
    votes = Counter(place for i, place in places.items() for _ in range(5 if NUMBER in kinds[i] else 1))
    stamped = [i for i, place in places.items() if place == votes.most_common(1)[0][0]]
    return stamped if len(stamped) >= min(len(numeric) - 1, 10) and stamped else numeric


def _table(
    separator: str, rows: list[list[str]], kinds: list[str], data: list[int], column: str | None
) -> Table | None:
    if max(map(len, rows)) > limits.COLUMNS:
        if separator in (SPACE, SPACES):
            return None
        raise InputError(
            f"has more than the limit of {limits.COLUMNS} columns; a log has a row for each time"
        )
    headers = [i for i, row in enumerate(rows) if not _STAMP.search(kinds[i]) and is_header(row, column)]
    own = _longest_table(rows, headers, sorted(set(data) - set(headers)))
    numbered = [i for i in own if NUMBER in kinds[i]]
    if not own or (not any(_STAMP.search(kinds[i]) for i in numbered) and _is_summary(rows)):
        return None
    if len(numbered) < (len(rows) - own[0]) / 10 and not (headers and _STAMP.search(kinds[own[0]])):
        return None  # Prose with a few numbers in it.
    width = Counter(len(rows[i]) for i in own).most_common(1)[0][0]
    if not headers or headers[0] > own[0]:  # Then lines of a title may look like rows.
        own = [i for i in own if NUMBER in kinds[i] or kinds[i].count(TEXT) == 0] or own
    stack = _header_lines(rows, kinds, own[0], column)
    lines = [_aligned(rows[i], kinds[own[-1]], separator) for i in stack]
    if lines and separator in (SPACE, SPACES):
        if len(lines[0]) != width:
            return None
        lines = [line for line in lines if len(line) == width]
    if lines and separator == "," and len(lines[0]) == 1 < width:
        return None  # One column, with decimal commas.
    width = max(map(len, lines)) if lines else width
    lines = [_padded(line, width) for line in lines] or [[""] * width]
    return Table(
        separator,
        first_row=stack[-1] + 1 if stack else own[0],
        names=[" ".join(filter(None, parts)) for parts in zip(*_spread(lines), strict=True)],
        header=lines[0],
        above=_padded(rows[stack[0] - 1] if stack and stack[0] else [], width),
        heading="\n".join("|".join(filter(None, row)) for row in rows[: own[0]]),
        sample=[_padded(rows[i], width) for i in own[:_FIRST_LOOK]],
        passed_over=sum(i < own[0] and NUMBER in kinds[i] and TEXT not in kinds[i] for i in data),
    )


def _longest_table(rows: list[list[str]], headers: list[int], data: list[int]) -> list[int]:
    """The rows under the header that has most; a header that is repeated goes on with its table."""
    tables: dict[tuple[str, ...], list[int]] = {}
    header: tuple[str, ...] = ()
    is_data = set(data)
    for i in sorted([*headers, *data]):
        if i in is_data:
            tables.setdefault(header, []).append(i)
        else:
            header = tuple(rows[i])
    if len(tables) > 1 and len(tables.get((), ())) < 20:
        tables.pop((), None)
    return max(reversed(tables.values()), key=len, default=[])


def _header_lines(rows: list[list[str]], kinds: list[str], first: int, column: str | None) -> list[int]:
    """The main line of the header, which names most levels, and the lines of names below it."""
    near = [i for i in range(first) if kinds[i].strip(BLANK)][-6:]
    near = [i for i in near if _holds_no_values(rows[i])]

    def worth(i: int) -> tuple[float, int]:
        over = [cell for cell, kind in zip(rows[i], kinds[first], strict=False) if not _STAMP.match(kind)]
        named = [q.kind != "unit" and not q.band_hz for q in map(quantity_of, over) if q]
        wanted = any(column and cell.casefold() == column.casefold() for cell in over)
        wide = 2 * sum(map(bool, rows[i])) > sum(kind != BLANK for kind in kinds[first])
        return (sum(named) + wanted + 0.001 * len(named)) * (1 if wide else 0.0001) + 0.0005 * wide, i

    if not near or not max(map(worth, near))[0]:
        return []
    main = max(near, key=worth)
    if main != near[0] and all(q and q.kind == "unit" for q in map(quantity_of, _levels_in(rows[main]))):
        before = near[near.index(main) - 1]  # Units alone, under names that we do not know.
        is_units = _levels_in(rows[main]) and _count(rows[before]) >= max(_count(rows[main]), 2)
        main = before if is_units and before == main - 1 and len(rows[before]) == len(rows[main]) else main
    return [i for i in near if i == main or (i > main and (len(rows[i]) > 1 or len(rows[main]) == 1))]


def _levels_in(cells: list[str]) -> list[str]:
    return [cell for cell in cells if quantity_of(cell)]


def _count(cells: list[str]) -> int:
    return sum(map(bool, cells))


def _names_level(cell: str, column: str | None) -> bool:
    if column and cell.casefold() == column.casefold() and not column.isdigit():
        return True
    quantity = quantity_of(cell) if kind_of(cell) == TEXT else None
    return bool(quantity and (quantity.kind != "level" or len(cell.split()) <= 4))


def _holds_no_values(cells: Sequence[str]) -> bool:
    kinds = [kind_of(cell) for cell in cells]
    numbers = [cell for cell, kind in zip(cells, kinds, strict=True) if kind == NUMBER]
    bands = len(set(numbers)) > 5 and sum(bool(quantity_of(cell)) for cell in numbers) > 0.7 * len(numbers)
    return not _STAMP.search("".join(kinds)) and (bands or not numbers)


def _aligned(header: list[str], kinds: str, separator: str) -> list[str]:
    """Between spaces, one name may stand over a date and a time."""
    if separator not in (SPACE, SPACES):
        return header
    header = header[1:] if header[0] == "#" and len(header) > len(kinds) else list(header)
    for pair in (DATE + CLOCK, CLOCK + TEXT):
        if len(header) < len(kinds) and pair in kinds:
            header.insert(kinds.index(pair) + 1, "")
    return header


def _spread(lines: list[list[str]]) -> list[list[str]]:
    """A name in merged cells stands once, over all of its bands."""
    main = list(lines[0])
    for i in range(1, len(main)):
        if not main[i] and any((q := quantity_of(line[i])) and q.band_hz for line in lines[1:]):
            main[i] = main[i - 1]
    return [main, *lines[1:]]


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]


def _is_summary(rows: list[list[str]]) -> bool:
    """Several lines give a level's name and then its value."""
    pairs = [cells[:2] for row in rows if len(cells := list(filter(None, row))) > 1]
    named = [kind_of(a) == TEXT and bool(quantity_of(a)) and kind_of(b) == NUMBER for a, b in pairs]
    return sum(named) >= 2 and sum(named) >= sum(kind_of(a) == NUMBER for a, _ in pairs)


def _why_not(lines: list[str], column: str | None) -> str:
    filled = [line for line in lines if line.strip()]
    if not filled:
        return "is empty; export the log again"
    by_separator = [[split(line, separator) for line in filled] for separator in _SEPARATORS[:4]]
    if any(map(_is_summary, by_separator)):
        return SUMMARY
    if any(is_header(row, column) and len(row) > 1 for rows in by_separator for row in rows[-2:]):
        return "has a header but no rows; export the log again"
    return (
        f"has no table of times and levels in its first {len(lines)} lines; a log has a header such as "
        "time,LAeq and rows such as 2026-03-01 08:00:00,61.2"
    )
