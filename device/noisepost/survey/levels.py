"""Levels as people type them, and what a series of them cannot show."""

import re
from collections.abc import Sequence

from noisepost.errors import InputError
from noisepost.statistics import kirpluk

MAX_DB = 200.0
WIDE_DB = 20.0
CLOSE_BACKGROUND_DB = 3.0

_UNIT = re.compile(r"\s*dB\s?(?:\(?[ACZ]\)?|FS)?(?![\w(])", re.IGNORECASE)


def parse_level(level: str | float) -> float:
    """A level from a number, or from text such as `62,1`, `-35.4` or `62.1 dB(A)`."""
    if isinstance(level, str):
        spelt = re.sub("[\u2212\u2013]", "-", _UNIT.sub("", level).strip())
        if not re.fullmatch(r"[+-]?\d+(?:[.,]\d*)?", spelt):
            raise InputError(f"{level[:40]!r} is not a level; write a number of dB, as in 62.1 or 62,1")
        level = float(spelt.replace(",", "."))
    if not abs(level) <= MAX_DB:
        raise InputError(f"{level:g} is not a possible level in dB; check its decimal point, or leave it out")
    return float(level)


def parse_levels(text: str) -> list[float]:
    """Levels apart by spaces, semicolons or commas. A single comma between digits is a decimal comma."""
    levels = []
    for word in re.split(r"[\s;]+", _UNIT.sub("", text)):
        word = word.strip(",\ufeff")
        if word.count(",") > 1 and "." not in word:
            raise InputError(
                f"the commas in {word[:40]!r} may or may not mark decimals; put spaces between the levels"
            )
        levels += [parse_level(part) for part in (word.split(",") if "." in word else [word]) if part]
    return levels


def series_notes(name: str, levels_db: Sequence[float]) -> list[str]:
    """Why the scatter of the series called `name` should not be taken as it stands."""
    lowest, highest = min(levels_db), max(levels_db)
    if len(levels_db) == 1:
        return [f"{name}: one measurement shows no scatter, so it has no type A interval; take three or more"]
    if lowest == highest:
        return [f"{name}: the levels are all equal, so type A is zero; the instrument's uncertainty remains"]
    if highest - lowest > WIDE_DB:
        return [f"{name}: the levels run from {lowest:g} to {highest:g} dB; check for a typing slip"]
    return []


def background_notes(name: str, immission: kirpluk.TypeA, background: kirpluk.TypeA) -> list[str]:
    """Kirpluk's remark on a distant background, and a warning about a close one."""
    assert immission.value is not None and background.value is not None
    difference_db = immission.value - background.value
    below = f"{name}: the background is {difference_db:.1f} dB below the immission"
    if difference_db > kirpluk.NEGLIGIBLE_BACKGROUND_DB:
        error_db = kirpluk.background_error_db(difference_db)
        return [
            f"{below}, over 10 dB, so it may be left out, at the cost of an emission {error_db:.2f} dB "
            "too high; here it is subtracted"
        ]
    if difference_db <= CLOSE_BACKGROUND_DB:
        return [f"{below}, so it is louder than the source, and the emission is poorly known"]
    return []
