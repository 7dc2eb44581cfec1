"""A microphone's frequency response, from its maker's calibration file."""

import codecs
import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from noisepost.errors import InputError
from noisepost.meter.frames import Floats

REFERENCE_HZ = 1000.0
"""Where calibrators sound, so the correction is 0 dB here."""

_COMMENTS = ("*", "#", "%", "!", "//", ";")
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*|,\d+)?|\.\d+)(?:e[+-]?\d+)?)(k?)", re.IGNORECASE)
_UNIT = re.compile(r"(?<=\d) ?(k?)(?:hz|db|deg|°)", re.IGNORECASE)
_STARTS_AS_NUMBER = re.compile(r'"?[+-]?[.,]?\d')
_STARTS_AS_ROW = re.compile(r'"?\d[\d.]*[",;\s]+[+-]?(\d|nan|inf)', re.IGNORECASE)
_MOST_BYTES = 8 << 20


@dataclass(frozen=True)
class Response:
    """What a microphone reads, in dB, at rising frequencies. Only the differences from 1 kHz count."""

    frequencies_hz: tuple[float, ...]
    levels_db: tuple[float, ...]

    def __post_init__(self) -> None:
        hz, db = (np.asarray(values, dtype=np.float64) for values in (self.frequencies_hz, self.levels_db))
        if hz.ndim != 1 or hz.shape != db.shape or len(hz) < 2 or not np.isfinite([hz, db]).all():
            raise InputError("a response needs two or more frequencies, and a finite level in dB for each")
        if hz[0] <= 0 or np.any(np.diff(hz) < 0):
            raise InputError("the frequencies of a response must be positive and in rising order")
        if not hz[0] <= REFERENCE_HZ <= hz[-1]:
            raise InputError(
                f"the response covers {hz[0]:g} to {hz[-1]:g} Hz, and must include 1000 Hz: "
                "give frequencies in Hz in the first column, and levels in dB in the second"
            )
        object.__setattr__(self, "frequencies_hz", tuple(hz.tolist()))
        object.__setattr__(self, "levels_db", tuple(db.tolist()))

    def deviation_db(self, frequency_hz: ArrayLike) -> Floats:
        """How much higher than at 1 kHz it reads: straight between points on a log axis, flat beyond them."""
        wanted = np.log(np.maximum(np.append(frequency_hz, REFERENCE_HZ), self.frequencies_hz[0]))
        levels = np.interp(wanted, np.log(self.frequencies_hz), self.levels_db)
        return np.asarray(levels[:-1] - levels[-1])


def read_response(path: str | Path) -> Response:
    """Read a text file of frequency in Hz, level in dB and perhaps phase, which is not used.

    Headings and comments are passed over, and with them any sensitivity that they state.
    """
    try:
        table = np.array(_read_rows(_read_text(Path(path)).splitlines()))
        table = table[np.argsort(table[:, 0], kind="stable")]
        table = table[table[:, 0] != 0]
        return Response(tuple(table[:, 0]), tuple(table[:, 1]))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}: give the microphone's calibration file") from None
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _read_text(path: Path) -> str:
    with path.open("rb") as file:
        raw = file.read(_MOST_BYTES + 1)
    if len(raw) > _MOST_BYTES or raw.startswith((b"PK\x03\x04", b"%PDF", b"\xd0\xcf", b"RIFF")):
        raise InputError("this is no calibration file in text form: save the response as text or CSV")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    return raw.replace(b"\0", b"").decode("utf-8-sig", "replace")


def _read_rows(lines: list[str]) -> list[list[float]]:
    rows: list[list[float]] = []
    unit_hz, rising = 1.0, None
    for number, line in enumerate((line.strip() for line in lines), start=1):
        values = _numbers(line)
        if values is None:
            if (_STARTS_AS_NUMBER if rows else _STARTS_AS_ROW).match(line):
                raise InputError(
                    f"line {number} ({line[:40]!r}) is not a frequency and a level: mend or remove it"
                )
            if not rows and re.search(r"[(\[/_] ?khz|freq\w* (in )?khz", line, re.IGNORECASE):
                unit_hz = 1000.0
            continue
        if len(values) > 3 or (rows and len(values) != len(rows[0])):
            raise InputError(
                f"line {number} has {len(values)} numbers: every row must have the same two or three, "
                "which are frequency, level and phase"
            )
        values[0] *= unit_hz
        if rows and values[0] != rows[-1][0]:
            if rising not in (None, values[0] > rows[-1][0]):
                raise InputError(
                    f"line {number}: {values[0]:g} Hz is out of order: keep one curve in the file, "
                    "sorted by frequency and without thousands separators"
                )
            rising = values[0] > rows[-1][0]
        rows.append(values)
    if not rows:
        raise InputError("found no rows of frequency and level: expected lines such as '1000  0.0'")
    return rows


def _numbers(line: str) -> list[float] | None:
    """The row's numbers; None if it is not a row of two or more. Commas part them if nothing else does."""
    if line.startswith(_COMMENTS):
        return None
    line = _UNIT.sub(r"\1", re.split("#|//", line)[0].replace("\N{MINUS SIGN}", "-"))
    spaced = re.sub(r'[;|"]', " ", line).split()
    for cells in (spaced, next(csv.reader([line], skipinitialspace=True))):
        found = [_NUMBER.fullmatch(cell.strip()) for cell in cells if cell.strip()]
        if len(found) >= 2 and all(found):
            return [float(each[1].replace(",", ".")) * (1000 if each[2] else 1) for each in found if each]
    return None
