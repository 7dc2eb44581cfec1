"""From a text file in any encoding to blocks of whole UTF-8 lines that end in a line feed."""

import codecs
import re
import unicodedata
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from noisepost.errors import InputError
from noisepost.logs import limits

BLOCK_BYTES = 1 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_NOT_TEXT = {
    b"%pdf": "is a PDF; export the log as CSV, text or .xlsx",
    **dict.fromkeys((b"<?xml", b"<html", b"<!doctype"), "is XML or HTML; save it as CSV or .xlsx"),
    **dict.fromkeys((b"[{", b'{"'), "is JSON; export the log as CSV, text or .xlsx"),
}
_CONTROL = bytes([*range(1, 8), *range(14, 26), *range(28, 32)])
_QUOTED_CELL = re.compile(rb'(?<![^,;\t|\n])"(?:[^"]|""){0,1000}+"(?![^,;\t|\n])')
_LOOKALIKES = {0xFEFF: None, 0x200B: None, 0x200E: None, 0x200F: None, 0x2212: "-", 0x2013: "-"}


def text_blocks(file: BinaryIO) -> Iterator[bytes]:
    """Blocks of about a megabyte. An unfinished last line stays with the lines before it."""
    np.empty(8 * BLOCK_BYTES, np.uint8)  # Once it has freed this, glibc keeps its pages from block to block.
    block, rest, held = b"", b"", b""
    for piece in _pieces(file):
        piece = held + piece
        piece, held = (piece[:-1], b"\r") if piece.endswith(b"\r") else (piece, b"")
        if b"\r" in piece:
            piece = (
                piece.replace(b"\r", b"") if _only_before_feeds(piece) else re.sub(rb"\r\n?", b"\n", piece)
            )
        piece = rest + piece.replace(b"\0", b"").replace(b"\x1a", b"")  # A power cut leaves zeros.
        _check_lines(piece)
        cut = piece.rfind(b"\n") + 1
        rest = piece[cut:]
        if cut:
            if block:
                yield block
            block = _one_line_a_row(_plain(piece[:cut]))
    if block or rest:
        yield block + (_plain(rest) + b"\n" if rest else b"")


def start_of(file: BinaryIO) -> str:
    """The first few thousand characters. The file is left at its start."""
    file.seek(0)
    start = file.read(1 << 14)
    file.seek(0)
    return start.decode(_wide_encoding(start) or "utf-8", "replace").lstrip("\ufeff")


def _plain(lines: bytes) -> bytes:
    """UTF-8 in which digits, spaces and signs are ASCII. What is not UTF-8 is taken as Windows-1252.

    Other code pages agree with it on every character that a time, a number or `LAeq` is made of.
    """
    if lines.isascii():
        return lines
    try:
        text = lines.decode()
    except UnicodeDecodeError:
        text = lines.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    for code, instead in _LOOKALIKES.items():
        text = text.replace(chr(code), instead or "")
    return unicodedata.normalize("NFKC", text).encode()


def _pieces(file: BinaryIO) -> Iterator[bytes]:
    piece = file.read(BLOCK_BYTES)
    encoding = _wide_encoding(piece)
    if not encoding:
        _check_text(piece[:4096])
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    while piece:
        yield decoder.decode(piece).encode() if decoder else piece
        piece = file.read(BLOCK_BYTES)


def _wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, from a byte-order mark or from where the zeros lie."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    sample = start[:400]
    zeros = "".join("0" if sample[i::4].count(0) > len(sample) / 8 else "x" for i in range(4))
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be", "x000": "utf-32-le", "000x": "utf-32-be"}.get(zeros)


def _check_text(start: bytes) -> None:
    for magic, complaint in _NOT_TEXT.items():
        if start.lower().startswith(magic):
            raise InputError(complaint)
    if len(start.translate(None, _CONTROL)) < 0.98 * len(start):
        raise InputError(
            "is neither a recording nor a log in text; export it with the meter's software as CSV or .xlsx"
        )


def _only_before_feeds(piece: bytes) -> bool:
    codes = np.frombuffer(piece + b" ", np.uint8)
    return not ((codes[:-1] == ord("\r")) & (codes[1:] != ord("\n"))).any()


def _check_lines(piece: bytes) -> None:
    at = 0
    while len(piece) - at > limits.LINE_BYTES:
        at = piece.rfind(b"\n", at, at + limits.LINE_BYTES + 1) + 1
        if not at:
            raise InputError(
                f"has a line longer than the limit of {limits.LINE_BYTES} bytes; a log has one row a line"
            )


def _one_line_a_row(block: bytes) -> bytes:
    """Takes the line breaks out of quoted cells."""
    if b'"' not in block:
        return block
    codes = np.frombuffer(block, np.uint8)
    if not np.logical_xor.accumulate(codes == ord('"'))[codes == ord("\n")].any():
        return block
    return _QUOTED_CELL.sub(lambda cell: cell[0].replace(b"\n", b" "), block)
