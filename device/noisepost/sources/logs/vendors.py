"""The little that the general reader must be told about a maker's files."""

import re
from dataclasses import dataclass

from noisepost.sources.logs.options import Stamps


@dataclass(frozen=True)
class Vendor:
    name: str
    sign: str
    """A pattern in the title or the header, with the cells of a line joined by `|`."""
    stamps: Stamps | None = None
    row_suffix: str = ""
    """Only columns whose name has this are of the row; the others run on from the measurement's start."""


VENDORS = (
    Vendor("NTi", r"\bxl[23] .*logging|\bl[acz]eq_dt\b", "end", row_suffix="_dt"),
    Vendor("NVSPL", r"\bsiteid\|stime\b", "start"),
    Vendor("Cirrus", r"\|laeqi\b", "start"),
    Vendor("Svantek", r"\bsvan|\bp[123] \([acz],|\((?:th|sr)\)"),
    Vendor("Rion", r"^address\|(?:start )?time\b"),
    Vendor("Larson Davis", r"\brecord type\|"),
    Vendor("Brüel & Kjær", r"\bstart time\|elapsed time\b"),
    Vendor("01dB", r"^fusion\||\.cmg\b"),
    Vendor("Norsonic", r"\bnor ?1[345]\d\b|^period:?\|time:?\|"),
)
LOG_SHEETS = re.compile(r"(?i)time ?history|loggedbb|logger results|profile")
"""Among several sheets with a table, the makers' names for the log."""


def vendor_of(heading: str) -> Vendor | None:
    return next((vendor for vendor in VENDORS if re.search(vendor.sign, heading, re.I | re.M)), None)
