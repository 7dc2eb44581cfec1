"""Svantek: SvanPC++ exports, and the CSV file that an SV 200A writes itself.

Logger results, `(TH)`, are stamped at the end of each row, so a last row may be short. Summary results,
`(SR)`, have their start and their own length. The profile above a column, as in `P1 (A, Lin)`, gives its
weighting.
"""

import re
from dataclasses import replace
from typing import BinaryIO

from noisepost.errors import InputError
from noisepost.logs.general.table import Table
from noisepost.logs.makers import Lines, Maker, lines_of, renamed

_PROFILE = re.compile(r"(?i)\bp\d ?\(([acz])\b[^)]*\)")
_PLAIN = renamed((r"\bmeasure_time\b", "duration (s)"), (_PROFILE.pattern, r"dB\1"))
_RESULTS = {"TIME": "duration (s)", "LEQ": "L{}eq", "MAX": "L{}{}max", "MIN": "L{}{}min", "PEAK": "L{}peak"}


def _names(table: Table) -> list[str]:
    """Columns that hold no level may be named on the line of the profiles."""
    pairs = zip(table.above, table.names, strict=True)
    names = [
        f"{above} {name}".strip() if _PROFILE.search(above) or not name else name for above, name in pairs
    ]
    return _PLAIN(replace(table, names=names))


def _records(file: BinaryIO) -> Lines:
    """After `DT` and the record's end come `P1` to `P3`, each with the results that the title lists."""
    weightings: dict[str, tuple[str, str]] = {}
    results: dict[str, list[str]] = {}
    profile, moment = None, ""
    for first, *rest in lines_of(file):
        if match := re.fullmatch(r"// Profile (\d)", first):
            weightings[f"P{match[1]}"] = ("".join(rest[:1]), "".join(rest[1:2])[:1])
        elif first.endswith(" results") and rest and rest[0].startswith("profile"):
            results[f"P{rest[0][-1]}"] = rest[1:]
        elif first == "DT":
            moment = " ".join(rest)
            if profile is None:
                fit = [
                    name for name in results if weightings.get(name, "?")[0] == "A" and "LEQ" in results[name]
                ]
                if not fit:
                    raise InputError("has no profile with an A-weighted LEQ; set the meter to save one")
                profile = fit[0]
                places = {name: i for i, name in enumerate(results[profile]) if name in _RESULTS}
                has_overload = "OVL" in results[profile]  # It comes last, after any number of percentiles.
                yield ["time", *(_RESULTS[name].format(*weightings[profile]) for name in places), "overload"]
        elif first == profile and len(cells := list(filter(None, rest))) >= len(results[first]):
            yield [moment, *(rest[i] for i in places.values()), cells[-1] if has_overload else ""]


def _dump(_file: BinaryIO) -> Lines:
    raise InputError("is a Svantek dump with several lines to a record; export the logger as CSV or .xlsx")


MAKERS = (
    Maker("Svantek", r"^// \w+ results\|profile \d", "end", as_table=_records),
    Maker("Svantek", r"\A// ascii view", as_table=_dump),
    Maker("Svantek", r"(?s)\((?:sr|th)\).*^(?:no\.\|)?start date & time[^\n]*\n*\Z", "start", _names),
    Maker("Svantek", r"\(th\)|logger results", "end", _names, sheet="logger results"),
    Maker("Svantek", r"\bsvan(?:tek|pc|\b|\d)|\bp[123] \([acz],|\(sr\)", None, _names),
)
