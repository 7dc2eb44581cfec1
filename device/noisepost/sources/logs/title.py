"""What the lines above a table say of its time."""

import re
from datetime import tzinfo

import numpy as np

from noisepost.errors import InputError
from noisepost.sources.logs.cells import cells_of
from noisepost.sources.logs.dates import DAY_S, ORDERS, midnights_s
from noisepost.sources.logs.options import DateOrder
from noisepost.sources.logs.stamps import read_stamps
from noisepost.times import parse_duration, parse_zone

_ZONE = re.compile(r"(?im)^\W*time ?zone[\s:=|]+\(?([\w/+:-]+)")
_STEP = re.compile(
    r"(?im)^\W*(?:log(?:ger|ging)?[- ](?:interval|step|period)|period length)[\s:=|]+\(?([^|\n)]+)"
)
_ANOTHER_DATE = re.compile(
    r"(?i)[ck]alib|certif|print|export|creat|generat|saved|download|firmware|version|report|due|expir"
    r"|\bend|stop|\bto\b"
)
_LABELLED = re.compile(r"([^\d:=]*[:=])?(.*)")


def zone(heading: str) -> tzinfo | None:
    try:
        return parse_zone(match[1]) if (match := _ZONE.search(heading)) else None
    except InputError:
        return None


def step_s(heading: str) -> float | None:
    stated = match[1].strip() if (match := _STEP.search(heading)) else ""
    try:
        return parse_duration(re.sub(r"^(\d+):(\d+):([\d.,]+)$", r"\1h\2m\3s", stated)) or None
    except InputError:
        return None


def start_s(heading: str, order: DateOrder | None) -> float | None:
    """The start on the meter's clock, since 1970, if the title gives one date that reads in one way."""
    texts = [text for line in heading.split("\n") for text in _values(line)]
    if not texts:
        return None
    stamps = read_stamps(cells_of(texts))
    orders = [order] if order else ["dmy"] if b"." in stamps.marks else list(ORDERS)[:2]
    days_s = np.array([midnights_s(stamps.day, each) for each in orders])
    readings_s = (days_s + stamps.clock_s)[np.isfinite(days_s)]
    return float(readings_s.max()) if len(np.unique(readings_s // DAY_S)) == 1 else None


def _values(line: str) -> list[str]:
    """A line's cells without their labels, up to the first word of a date that is not the start's."""
    cells = _ANOTHER_DATE.split(line)[0].split("|")
    return [match[2].strip() for cell in cells if (match := _LABELLED.match(cell))]
