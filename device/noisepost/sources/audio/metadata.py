"""What a recording says of its own scale and start."""

import re
import struct
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta, tzinfo
from typing import Literal

from noisepost.times import parse_zone

_IN_NAME = re.compile(r"FS(\d{2,3}(?:[.,]\d+)?)dB[ _(]*PK", re.IGNORECASE)
_IN_BEXT = re.compile(r"0\s*dB\s*FS\s*=\s*(\d{2,3}(?:[.,]\d+)?)\s*dB\s*SPL", re.IGNORECASE)
_ZONE = re.compile(r"Time Zone:\s*(UTC[+-]\d\d:\d\d)")
_ORIGINATION = re.compile(r"(\d{4})\D(\d\d)\D(\d\d)(\d\d)\D(\d\d)\D(\d\d)")
_GUANO = re.compile(r"(?m)^\s*Timestamp\s*:\s*(\d{4}-\d\d-\d\d[T ]\d\d:[\d:.]+)(Z|[+-][\d:]+)?")
_AUDIOMOTH = re.compile(r"Recorded at (\d\d:\d\d:[\d.]+) (\d\d)/(\d\d)/(\d{4})(?: \((UTC[\d:+-]*)\))?")
_NAMED_START = re.compile(
    r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d)[-_.]?(\d\d)[-_ T$.]{0,3}(\d\d)[-_.:h]?(\d\d)[-_.:m]?(\d\d)"
    r"(Z(?![a-zA-Z])|[+-]\d\d(?:00|30|45))?(?!\d)"
)

Origin = Literal["GUANO", "comment", "bext", "name"]


@dataclass(frozen=True)
class Metadata:
    """From GUANO, an AudioMoth's comment, the `bext` chunk (EBU Tech 3285) and the file's name."""

    full_scale_db: float | None = None
    local_start: datetime | None = None
    """By the recorder's clock, without a zone."""
    zone: tzinfo | None = None
    first_sample: int = 0
    """The time reference: samples since midnight, or a time code."""
    origin: Origin | None = None
    """Where the start was found."""


def read_metadata(file_name: str, chunks: Mapping[bytes, bytes], rate_hz: int) -> Metadata:
    """What is inside the file outranks the name, which a user may have changed."""
    bext = chunks.get(b"bext", b"")
    scale = _IN_BEXT.search(bext[:256].decode("latin-1")) or _IN_NAME.search(file_name)
    scale_db = float(scale[1].replace(",", ".")) if scale else None
    first_sample = struct.unpack_from("<Q", bext, 338)[0] if len(bext) >= 346 else 0
    for origin, moment, zone_name in _starts(file_name, chunks):
        start, zone = None, None
        with suppress(ValueError):
            start = datetime.fromisoformat(moment)
            zone = parse_zone(zone_name) if zone_name else None
        if start and 1971 <= start.year <= 2200:
            start = _refined(start, first_sample / rate_hz) if origin == "bext" else start
            return Metadata(scale_db, start, zone, first_sample, origin)
    return Metadata(scale_db, first_sample=first_sample)


def _starts(file_name: str, chunks: Mapping[bytes, bytes]) -> Iterator[tuple[Origin, str, str | None]]:
    """Each start as ISO 8601, with its zone, the most trusted first."""
    guano, comment, bext = (chunks.get(name, b"").decode("latin-1") for name in (b"guan", b"LIST", b"bext"))
    if match := _GUANO.search(guano):
        yield "GUANO", match[1], match[2]
    if match := _AUDIOMOTH.search(comment):
        yield "comment", "{3}-{2}-{1}T{0}".format(*match.groups()), match[5] or "UTC"
    named = _ZONE.search(bext[:256])
    if match := _ORIGINATION.fullmatch(bext[320:338]):
        yield "bext", "{}-{}-{}T{}:{}:{}".format(*match.groups()), named[1] if named else None
    if match := _NAMED_START.search(file_name):
        yield "name", "{}-{}-{}T{}:{}:{}".format(*match.groups()), match[7]


def _refined(start: datetime, reference_s: float) -> datetime:
    """By the time reference, where that is the time of day and no time code."""
    finer_s = reference_s - (3600 * start.hour + 60 * start.minute + start.second)
    return start + timedelta(seconds=finer_s) if abs(finer_s) < 2 else start
