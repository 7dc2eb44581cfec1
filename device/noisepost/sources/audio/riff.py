"""Where a WAV file's samples really are, and its metadata. libsndfile trusts the header; we cannot."""

import os
import re
import struct
from dataclasses import dataclass
from typing import BinaryIO

from noisepost.errors import InputError

MAGIC = (b"RIFF", b"RIFX", b"RF64", b"BW64")
MAX_CHUNKS = 1000
_SUBTYPES = {
    (1, 1): "PCM_U8",
    (1, 2): "PCM_16",
    (1, 3): "PCM_24",
    (1, 4): "PCM_32",
    (3, 4): "FLOAT",
    (3, 8): "DOUBLE",
}
_EXTENSIBLE = 0xFFFE
_TAIL_BYTES = 2**16
_METADATA = re.compile(rb"LIST|id3 |ID3 |cue |bext|iXML|axml|chna|guan")


@dataclass(frozen=True)
class Wave:
    """A WAV file of plain samples."""

    rate_hz: int
    channels: int
    subtype: str
    """As libsndfile names it."""
    big_endian: bool
    frame_bytes: int
    offset: int
    size: int
    """Bytes of samples that the file holds."""
    declared_size: int
    """Bytes of samples by its header."""
    chunks: dict[bytes, bytes]
    """The start of `bext`, `guan` and `LIST`, where it has them."""


def read_wave(file: BinaryIO) -> Wave | None:
    """The layout of a WAV file; None for another kind of file, or for compressed samples."""
    end = file.seek(0, os.SEEK_END)
    head = _read(file, 0, 12)
    if head[:4] not in MAGIC or head[8:] != b"WAVE":
        return None
    order = ">" if head[:4] == b"RIFX" else "<"
    chunks: dict[bytes, bytes] = {}
    data = None
    position = 12
    for _ in range(MAX_CHUNKS):
        if len(header := _read(file, position, 8)) < 8:
            break
        name, size = struct.unpack(order + "4sI", header)
        position += 8
        if name == b"data" and data is None:
            if size == 0xFFFFFFFF and len(chunks.get(b"ds64", b"")) >= 16:
                size = struct.unpack_from("<Q", chunks[b"ds64"], 8)[0]
            data = position, _real_size(file, position, size, end, order), size
            size = data[1]
        elif name in (b"fmt ", b"ds64", b"bext", b"guan"):
            chunks.setdefault(name, file.read(min(size, _TAIL_BYTES)))
        elif name == b"LIST" and file.read(4) == b"INFO":
            chunks.setdefault(name, file.read(min(size, 4096)))
        position += size + size % 2
    if len(fmt := chunks.get(b"fmt ", b"")) < 16 or data is None:
        missing = "format" if len(fmt) < 16 else "data"
        raise InputError(f"its WAV header is damaged or cut short (no {missing} chunk); copy the file again")
    tag, channels, rate_hz, _, frame_bytes, bits = struct.unpack_from(order + "HHIIHH", fmt)
    if tag == _EXTENSIBLE and len(fmt) >= 28:
        tag = struct.unpack_from(order + "I", fmt, 24)[0]
    if tag not in (1, 3):
        return None
    width, odd = divmod(frame_bytes, max(channels, 1))
    if not channels or odd or not 0 < bits <= 8 * width or (tag, width) not in _SUBTYPES:
        raise InputError(
            f"its WAV header does not add up ({channels} channels of {bits} bits in {frame_bytes} bytes); "
            "export it again as 16, 24 or 32 bit"
        )
    subtype = _SUBTYPES[tag, width]
    return Wave(rate_hz, channels, subtype, order == ">", frame_bytes, *data, chunks)


def _real_size(file: BinaryIO, offset: int, declared: int, end: int, order: str) -> int:
    """The declared size, or that size wrapped at 4 GB, if only metadata follows; else all up to the end."""
    for size in reversed(range(declared, end - offset + 1, 2**32)):
        if any(_only_metadata(file, offset + size + pad, end, order) for pad in {size % 2, 0}):
            return size
    tail_start = max(offset, end - _TAIL_BYTES)
    for match in _METADATA.finditer(_read(file, tail_start, _TAIL_BYTES)):
        if _only_metadata(file, tail_start + match.start(), end, order):
            return tail_start + match.start() - offset
    return end - offset


def _only_metadata(file: BinaryIO, position: int, end: int, order: str) -> bool:
    for count in range(MAX_CHUNKS):
        header = _read(file, position, 8)
        if len(header) < 8 or re.match(rb"ID3[\2-\4]\0", header):
            return True
        if header[:3] == b"TAG" and end - position == 128:
            return True
        if end - position < 4096 and not any(_read(file, position, 4096)):
            return True  # Padding up to a sector.
        name, size = struct.unpack(order + "4sI", header)
        if not re.fullmatch(rb"[\w ]{4}", name):
            return False
        if position + 8 + size > end:
            return count > 0 or _METADATA.match(name) is not None
        position += 8 + size + size % 2
    return True


def _read(file: BinaryIO, position: int, count: int) -> bytes:
    file.seek(position)
    return file.read(count)
