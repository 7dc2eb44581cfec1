"""What a recording says of its own scale and start."""

import re
import struct
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

from noisepost.times import parse_zone

_IN_NAME = re.compile(r"FS(\d{2,3}(?:[.,]\d+)?)dB[ _(]*PK", re.IGNORECASE)
_IN_BEXT = re.compile(r"0\s*dB\s*FS\s*=\s*(\d{2,3}(?:[.,]\d+)?)\s*dB\s*SPL", re.IGNORECASE)
_ZONE = re.compile(r"Time Zone:\s*(UTC[+-]\d\d:\d\d)")
_ORIGINATION = re.compile(r"(\d{4})\D(\d\d)\D(\d\d)(\d\d)\D(\d\d)\D(\d\d)")


@dataclass(frozen=True)
class Metadata:
    """From the `bext` chunk of a Broadcast Wave file (EBU Tech 3285), and an NTi XL2's file name."""

    full_scale_db: float | None = None
    local_start: datetime | None = None
    """By the recorder's clock, without a zone."""
    zone: tzinfo | None = None
    first_sample: int = 0
    """The time reference: samples since midnight, or a time code."""


def read_metadata(file_name: str, bext: bytes, rate_hz: int) -> Metadata:
    """The `bext` chunk outranks the name, which a user may have changed."""
    description = bext[:256].decode("latin-1")
    scale = _IN_BEXT.search(description) or _IN_NAME.search(file_name)
    first_sample = struct.unpack_from("<Q", bext, 338)[0] if len(bext) >= 346 else 0
    zone = None
    if named := _ZONE.search(description):
        with suppress(ValueError):
            zone = parse_zone(named[1])
    return Metadata(
        float(scale[1].replace(",", ".")) if scale else None,
        _start(bext[320:338].decode("latin-1"), first_sample / rate_hz),
        zone,
        first_sample,
    )


def _start(origination: str, reference_s: float) -> datetime | None:
    """The origination time, refined by the time reference where that is the time of day and no time code."""
    match = _ORIGINATION.fullmatch(origination)
    if not match or not 1971 <= int(match[1]) <= 2200:
        return None
    try:
        year, month, day, hour, minute, second = map(int, match.groups())
        start = datetime(year, month, day, hour, minute, second, tzinfo=UTC).replace(tzinfo=None)
    except ValueError:
        return None
    finer_s = reference_s - (3600 * hour + 60 * minute + second)
    return start + timedelta(seconds=finer_s) if abs(finer_s) < 2 else start
