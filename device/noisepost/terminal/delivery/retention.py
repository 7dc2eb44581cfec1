"""How much a terminal keeps."""

import re

from noisepost.errors import InputError
from noisepost.settings import Section
from noisepost.times import parse_duration

_UNIT_BYTES = {"kb": 1e3, "mb": 1e6, "gb": 1e9, "kib": 2**10, "mib": 2**20, "gib": 2**30}


class RetentionConfig(Section, frozen=True, kw_only=True):
    """The oldest reports go when either bound is passed."""

    max_age: str = "90d"
    """The time that later reports cover, so neither a wrong clock nor a power cut ages a report."""
    max_size: str = "200MB"

    def __post_init__(self) -> None:
        if self.max_age_s < 1:
            raise InputError("`max_age` must be at least 1s")
        if self.max_bytes < 20_000:
            raise InputError("`max_size` must be at least 20kB")

    @property
    def max_age_s(self) -> float:
        return parse_duration(self.max_age)

    @property
    def max_bytes(self) -> float:
        return parse_size(self.max_size)


def parse_size(text: str) -> float:
    """In bytes."""
    match = re.fullmatch(r"(\d{1,9}(?:\.\d+)?)\s*([kmg]i?b)", text.strip().lower())
    if not match:
        raise InputError(f"{text!r} is not a size; give a number and a unit, as in 200MB or 1.5GB")
    return float(match[1]) * _UNIT_BYTES[match[2]]
