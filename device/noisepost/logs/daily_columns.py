"""Which columns of a table of dates hold Lday, Levening and Lnight."""

import re

from noisepost.logs.general.clocks import Clock
from noisepost.logs.general.kinds import TEXT
from noisepost.logs.general.names import quantity_of, words
from noisepost.logs.general.table import Table

PERIODS = (
    "d|day|daytime|d[ií]a|diurno|jour|tag|dag|giorno",
    "e|eve?|evening|tarde|vespertino|vespre|soir|soirée|abend|avond|sera",
    "n|night|nighttime|noche|nocturno|nit|nuit|nacht|notte",
    "den",
)


def choose(table: Table, clock: Clock) -> dict[int | None, int]:
    """The column of each of `PERIODS`; or, under None, one that names the period, and under 0 the level."""
    if clock.keeps != "dates" or not clock.columns:
        return {}
    free = [i for i in range(len(table.names)) if i not in clock.columns]
    for i in (i for i in free if table.kinds[i] == TEXT):
        cells = {cell.casefold() for cell in table.cells(i)}
        if len(cells) <= 5 and all(any(re.fullmatch(PERIODS[p], cell) for cell in cells) for p in (0, 2)):
            levels = [j for j in free if (q := quantity_of(table.names[j])) and q.kind == "eq"]
            if len(levels) == 1 and _has_no_hours(table, clock):
                return {None: i, 0: levels[0]}
    found: dict[int | None, int] = {
        period: i
        for period, names in enumerate(PERIODS)
        for i in reversed(free)
        if re.fullmatch(rf"l ?a? ?(?:eq)? ?(?:{names})(?: (?:db ?a?|\d+ ?h?))*", words(table.names[i]))
    }
    return found if {0, 2} <= found.keys() and _has_no_hours(table, clock) else {}


def _has_no_hours(table: Table, clock: Clock) -> bool:
    clock_s = clock.read(table.block).clock_s
    return len(set(clock_s[clock_s >= 0])) <= 1
