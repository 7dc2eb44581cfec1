"""Reads the rows of a table, and accounts for every line that it leaves out."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from noisepost.errors import InputError
from noisepost.flags import Flag
from noisepost.logs.cells.block import SPACE, SPACES, Block, Mask, split
from noisepost.logs.cells.numbers import Numbers, matching, read_marks, read_numbers
from noisepost.logs.cells.stamps import NO_OFFSET, Stamps
from noisepost.logs.general.clocks import Clock
from noisepost.logs.general.columns import Columns
from noisepost.logs.general.header import is_header
from noisepost.logs.general.stations import Stations
from noisepost.logs.general.table import Table
from noisepost.logs.notes import Notes, counted, quoted
from noisepost.logs.rows import Rows, joined, keep, packed

_TOTAL = r"(?:grand |sub ?)?totals?|summary|overall|averages?|mean|sum|gesamt|summe|mittelwert|moyenne|totale"
_NOT_A_ROW = re.compile(f"^(?:{_TOTAL}|calibration.*):?$".encode())
_A_TOTAL = re.compile(rf"^\W*(?:{_TOTAL}|avg|min|max|l[acz]?[fsi]?(?:eq|max|min|p|e\b|n?0))".encode())
_SUMMARY_TITLE = re.compile(rf"(?i)^\W*(?:{_TOTAL})(?: results?)?\W*$|over (?:the )?whole log period")
_ANYTHING = re.compile(rb"[^,\s\"]")
_A_NUMBER = re.compile(rb"^[-+]?0")
_NOT_A_WEIGHTED = re.compile(rb"(?:^|db ?\(?)[cz]\b")
_A_MEAN = re.compile(rb"^\W*(?:av|mean|mittel|moy|min|max|calib|l(?!a?eq))")
_A_DIGIT = re.compile(rb"0")


@dataclass
class _Loss:
    """Lines left out for one reason."""

    reason: str
    cure: str = ""
    """Given if many such lines mean that the file is misunderstood."""
    count: int = 0
    first: str = ""

    def add(self, block: Block, lines: Mask) -> None:
        if not self.count and lines.any():
            row = int(lines.argmax())
            self.first = f"line {block.first_line + row}: {quoted(block.line(row))}"
        self.count += int(lines.sum())

    def tell(self, kept: int, notes: Notes) -> None:
        told = f"{counted(self.count)} {self.reason} ({'first in ' * (self.count > 1)}{self.first})"
        if self.cure and self.count > min(kept, max(2, kept / 10)):
            raise InputError(f"has {told}; {self.cure}")
        if self.count:
            notes.warn(f"left out {told}")


class Body:
    """The lines from a table's first row on."""

    def __init__(self, table: Table, clock: Clock, columns: Columns, stations: Stations) -> None:
        self._table, self._clock, self._columns, self._stations = table, clock, columns, stations
        self._header = _spelt(table.header)
        self._heading = set(table.heading.casefold().split("\n"))
        self._in_table, self._is_last_block = True, False
        self._day = 0
        self._empty = self._paused = self._totals = 0
        self.date_marks: set[bytes] = set()
        self.totals_db: list[float] = []
        """The levels of rows that stand for the whole file."""
        self._weighted = _Loss("whose level is C-weighted or unweighted", "LAeq needs the meter set to A")
        self._misfit = _Loss(
            "whose cells do not match the header",
            "if the separator is also the decimal mark, export the log with semicolons or tabs",
        )
        self._untimed = _Loss("with an unreadable time", "write times as in 2026-03-01 08:00:00")
        self._garbled = _Loss("whose level is not a number", "export the log again, or give --column")
        self._stray = _Loss("with a level but no time", "give every row its time")
        self._cut = _Loss("cut short at the end of the file")
        self._foreign = _Loss("of another table; to read it, save it as a file of its own")

    def read(self, blocks: Iterable[bytes], notes: Notes) -> Rows:
        """`day` and `clock_s` as written, and maybe `offset_min` and `length_s`."""
        parts, line = [], self._table.first_row + 1
        for lines, following in pairwise(chain(filter(None, blocks), [b""])):
            block = Block(lines, self._table.separator, line)
            self._is_last_block = not following
            parts.append(self._rows(block))
            line += len(block)
        rows = joined(parts)
        self._drop_total(rows)
        kept = len(rows["level_db"])
        self._stations.check(notes)
        for loss in (each for each in vars(self).values() if isinstance(each, _Loss)):
            loss.tell(kept + self._empty + self._paused, notes)
        for count, what in (
            (self._empty, "without a level: not measured"),
            (self._paused, "marked as paused, excluded or invalid: not measured"),
            (self._totals, "of totals or calibration: left out"),
        ):
            if count:
                notes.say(f"{counted(count)} {what}")
        return rows

    def _drop_total(self, rows: Rows) -> None:
        """A row that lasts as long as all the others together is their total."""
        if len(lengths_s := np.nan_to_num(rows.get("length_s", np.zeros(0)))) > 5:
            longest = int(lengths_s.argmax())
            others_s = lengths_s.sum() - lengths_s[longest]
            if abs(lengths_s[longest] - others_s) < max(others_s / 50, 1.5 * np.median(lengths_s)):
                self.totals_db.append(float(rows["level_db"][longest]))
                keep(rows, np.arange(len(lengths_s)) != longest)
                self._totals += 1

    def _rows(self, block: Block) -> Rows:
        stamps = self._stamps(block)
        levels = self._columns.levels(block)
        rows: Rows = {"day": stamps.day, "clock_s": stamps.clock_s}
        rows |= {"level_db": levels.values, "flags": levels.flags}
        rows |= {
            name: packed(read_numbers(block.column(i)).values) for name, i in self._columns.figures.items()
        }
        if np.any(stamps.offset_min != NO_OFFSET):
            rows["offset_min"] = stamps.offset_min
        if self._clock.lengths_s:
            rows["length_s"] = self._clock.lengths_s(block, stamps)
        for column, flag in self._columns.marks.items():
            rows["flags"] |= read_marks(block.column(column)) * np.uint8(flag)
        keep(rows, self._usable(block, np.isfinite(stamps.clock_s), levels))
        return rows

    def _stamps(self, block: Block) -> Stamps:
        stamps = self._clock.read(block)
        self.date_marks |= stamps.marks
        if self._clock.keeps == "nothing":
            stamps.clock_s = np.arange(len(block), dtype=np.float64) + block.first_line
        elif self._clock.keeps == "dates":
            if len(self._clock.columns) > 1 and not stamps.day.all():
                self._repeat_dates(block, stamps)
            self._day = int(stamps.day[-1])
            stamps.clock_s[(stamps.day == 0) | (stamps.clock_s > 86400) | (stamps.clock_s < 0)] = np.nan
        return stamps

    def _repeat_dates(self, block: Block, stamps: Stamps) -> None:
        """A date may be written once, for all its rows."""
        written = matching(block.column(self._clock.columns[0]), _ANYTHING)
        stamps.day = np.append(np.int32(self._day), stamps.day[written])[np.cumsum(written)]

    def _usable(self, block: Block, timed: Mask, levels: Numbers) -> Mask:
        valued = ~np.isnan(levels.values)
        if self._clock.keeps == "nothing":
            timed = valued | levels.unreadable
        own = self._own_lines(block, ~valued & (~timed | (self._clock.keeps == "nothing")), timed & valued)
        for column in self._columns.labels:
            named = matching(block.column(column), _NOT_A_ROW)
            self._totals += int((own & named & timed & valued).sum())
            own &= ~named
        if (untimed := own & valued & ~timed).any():
            cells = [block.column(column) for column in self._clock.columns]
            garbled = np.any([matching(column, _A_DIGIT) for column in cells], axis=0)
            labelled = np.any([matching(column, _A_TOTAL) for column in cells], axis=0)
            self._untimed.add(block, untimed & garbled & ~labelled)
            self._stray.add(block, untimed & ~garbled & ~labelled)
        if 0 < (apart := valued & ~(own & timed)).sum() < 10:
            apart &= ~np.any([matching(block.column(i), _A_MEAN) for i in (0, *self._columns.labels)], axis=0)
            self.totals_db += levels.values[apart & ~(own & ~matching(block.column(0), _A_TOTAL))].tolist()
        own = self._stations.chosen(block, own & timed)
        if self._columns.unit is not None:
            weighted = own & matching(block.column(self._columns.unit), _NOT_A_WEIGHTED)
            self._weighted.add(block, weighted)
            own &= ~weighted
        if self._is_last_block and own[-1] and valued[-1] and self._is_cut_short(block, own & valued, levels):
            own[-1] = False
            self._cut.add(block, np.arange(len(block)) == len(block) - 1)
        misfit = own & (valued | levels.unreadable) & self._misfits(block)
        self._misfit.add(block, misfit)
        self._garbled.add(block, own & levels.unreadable & ~misfit)
        paused = own & valued & (levels.flags & Flag.GAP > 0)
        self._paused += int(paused.sum())
        self._empty += int((own & ~valued & ~levels.unreadable).sum())
        return own & valued & ~misfit & ~paused

    def _own_lines(self, block: Block, wordy: Mask, data: Mask) -> Mask:
        """Another header, or the title of a summary, ends the table until its own header comes again."""
        own = np.full(len(block), self._in_table)
        changes = {}
        for row in np.flatnonzero(wordy & block.has_letters() if wordy.any() else wordy).tolist():
            cells = split(block.line(row), self._table.separator)
            spelt = _spelt(cells)
            if spelt == self._header and spelt:
                changes[row] = True
            elif self._ends_table(cells, spelt):
                changes[row] = False
        if changes:
            marked = np.zeros(len(block), bool)
            marked[list(changes)] = True
            own = np.array([self._in_table, *changes.values()])[np.cumsum(marked)]
            self._in_table = bool(own[-1])
            own &= ~marked
        foreign = data & ~own
        self._foreign.add(block, foreign & np.roll(foreign, -1))  # A single row is a summary.
        self._foreign.count += int((foreign & np.roll(foreign, 1) & ~np.roll(foreign, -1)).sum())
        return own

    def _ends_table(self, cells: list[str], spelt: list[str]) -> bool:
        if len(spelt) == 1:
            return bool(_SUMMARY_TITLE.search(spelt[0]))
        if "|".join(spelt) in self._heading:
            return False
        times = [self._table.header[i].casefold() for i in self._clock.columns]
        return is_header(cells) or any(name in spelt for name in times)

    def _is_cut_short(self, block: Block, rows: Mask, levels: Numbers) -> bool:
        """The file ends, as after a power cut, within the time or the level of its last row."""
        *others, last = block.widths[rows][-50:].tolist()
        if self._table.names[last:] and len(others) > 2 and last < min(others):
            return last - 1 in (self._columns.level, *self._clock.columns)
        *earlier_db, last_db = levels.values[rows][-50:].tolist()
        is_a_digit = last - 1 == self._columns.level and last_db in range(1, 10)
        return is_a_digit and len(others) > 2 and min(earlier_db) >= 20

    def _misfits(self, block: Block) -> Mask:
        """Rows whose cells have slipped: by an unquoted decimal comma, or by a blank between spaces."""
        width, separator = len(self._table.names), self._table.separator
        if separator in (SPACE, SPACES):
            return np.asarray(block.widths != width)
        if block.widths.max() <= width:
            return np.zeros(len(block), bool)
        return matching(block.column(width, to_the_end=True), _ANYTHING if separator == "," else _A_NUMBER)


def _spelt(cells: list[str]) -> list[str]:
    return [cell.casefold() for cell in cells if cell]
