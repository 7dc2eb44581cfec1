"""What a column's name says that it holds."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from noisepost.meter.frames import BAND_NAMES

Kind = Literal["eq", "max", "min", "peak", "level", "unit", "other"]
"""`level` is a sampled or an unspecified level, `unit` no more than `dB`, and `other` such as L90 or LAE."""

_FREQUENCIES = {float(name) for name in ("6.3", "8", "10", "12.5", "16", *BAND_NAMES)}
_ASIDE = re.compile(r"\b(?:1/[13]|ch ?\d|p\d|(?:re\.? )?20 ?[uµμ]pa)\b")
_DURATION = re.compile(r"(?<![\d.])\d+(?:[.,]\d+)? ?(?:ms?|s|(?:sec|second|min|minute|hour)s?|mn|hr?)\b")
_UNIT = re.compile(r"(?:\b|(?<=eq))(?:db|d[eé][cz]ibel(?:s|ios|es)?)(?: ?(?:spl )?([aczf]))?\b")
_WEIGHTED = re.compile(r"\b([acz])(?: ?weight\w*)?\b")
_FREQUENCY = re.compile(r"(?<![\d.a-gi-z])h?(\d+(?:[.p]\d+)?) ?(k?)(hz)?\b")
_SYMBOL = re.compile(
    r"\b(?:l ?p? ?(?P<weighting>[acz])? ?(?P<speed>[fsi])? ?"
    r"(?P<kind>eq(?:u|uiv)?|max|mx|min|mn|peak|pk(?:max)?|(?<=a)t)"
    r"|(?P<sampled>lp?(?P<sampled_weighting>[acz])(?P<sampled_speed>[fsi])?p?|lp))"
    r"(?P<after>[aczi])?(?:t|dt|hr?)?(?![a-z])"
)
_OTHER_SYMBOL = re.compile(r"\b(?:l[acz]?[fsi]? ?n? ?\d|l[acz]?e\b|sel\b|l(?:den|dn|day|night)\b|l[acz]?ft)")
_NOT_PLAIN = re.compile(
    r"\b(?:max\w*|min|minimum|peak|prev\w*|mov\w*|roll\w*|running|slid\w*|cum\w*|total|overall|histogram"
    r"|limit\w*|threshold|diff\w*|delta|std|sd|low|high|lower|upper|sub\d?|i|imp\w*|batt\w*|count|flags?"
    r"|reliable|source|status|gain|offset|cal\w*|water|energy|exposure)\b|[\"'%]"
)
_EQUIVALENT = re.compile(r"\b(?:e|ä|é)quivalent|mittelungspegel")
_LEVEL = re.compile(r"\b(?:levels?|spl|noise|sound|niveau|nivel|livello|poziom)\b|pegel\b")
_OF_A_BAND = re.compile(
    r"(?:\b(?:[acz]|l[pf]?|f|(?:o[ckt]t|band|fre?q|terz|spec|weight)\w*|third|rta|main|lin|\d+)\b| )*"
)


@dataclass(frozen=True)
class Quantity:
    kind: Kind
    weighting: str = ""
    """a, c, z, or unknown."""
    speed: str = ""
    """f, s, i, or unknown."""
    band_hz: float | None = None


def words(name: str) -> str:
    """A name in lower case, with single spaces for its punctuation."""
    return " ".join(re.sub(r"[^\w.\"'%]|_|(?<!\d)\.|\.(?!\d)", " ", name.casefold()).split())


@lru_cache(maxsize=8192)
def quantity_of(name: str) -> Quantity | None:
    """None if the name is not that of a level."""
    if len(name) > 200:
        return None
    text = words(re.sub(r"(?<=\d),(?=\d)", ".", _ASIDE.sub(" ", name.casefold().replace("_", " "))))
    text = _DURATION.sub(" ", text)
    unit = _UNIT.search(text)
    text, band_hz = _take_frequency(_UNIT.sub(" ", text))
    symbol = _SYMBOL.search(text if unit else re.sub(r"\blat\b", "gps", text))  # LAT, or the latitude?
    rest = f"{text[: symbol.start()]} {text[symbol.end() :]}" if symbol else text
    said = _WEIGHTED.search(rest)
    weighting = ((unit and unit[1]) or (said and said[1]) or "").replace("f", "z")
    if _OTHER_SYMBOL.search(text) and not (symbol and symbol["kind"]):
        return Quantity("other")
    if symbol:
        if rest.strip() == "i":
            return replace(_of_symbol(symbol, weighting, band_hz), speed="i")
        if _NOT_PLAIN.search(rest) or _SYMBOL.search(rest):
            return Quantity("other")
        return _of_symbol(symbol, weighting, band_hz)
    if not (unit or band_hz or _LEVEL.search(text) or _EQUIVALENT.search(text)):
        return None
    unknown = not _OF_A_BAND.fullmatch(_LEVEL.sub("", text)) and not _EQUIVALENT.search(text)
    if _NOT_PLAIN.search(text) or (band_hz and unknown):
        return Quantity("other")
    if band_hz or _EQUIVALENT.search(text):
        return Quantity("eq", weighting, band_hz=band_hz)
    return Quantity("level" if text.strip() else "unit", weighting)


def _take_frequency(text: str) -> tuple[str, float | None]:
    for match in _FREQUENCY.finditer(text):
        hz = round(float(match[1].replace("p", ".")) * (1000 if match[2] else 1), 1)
        if match[3] or hz in _FREQUENCIES or hz == 15.8:
            return text[: match.start()] + text[match.end() :], hz
    return text, None


def _of_symbol(symbol: re.Match[str], weighting: str, band_hz: float | None) -> Quantity:
    after = symbol["after"] or ""
    weighting = symbol["weighting"] or symbol["sampled_weighting"] or after.strip("i") or weighting
    speed = "i" if after == "i" else symbol["speed"] or symbol["sampled_speed"] or ""
    kinds: dict[str, Kind] = {"eq": "eq", "t": "eq", "ma": "max", "mx": "max", "mi": "min", "mn": "min"}
    kind = kinds.get(symbol["kind"][:2], "peak") if symbol["kind"] else "level"
    return Quantity(kind, weighting, speed, band_hz)
