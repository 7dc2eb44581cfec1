"""A piece of an interval: frames boiled down to what a report needs. A checkpoint stores one."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import msgspec
import numpy as np

from noisepost.errors import InputError
from noisepost.flags import NOT_SOUND, Flag
from noisepost.meter.frames import Floats, Frames
from noisepost.reports.model import Event
from noisepost.reports.totals import Totals

_ROWS = ("time_s", "duration_s", "exposure", "level_db", "laf_max_db")


def middles_s(time_s: Floats, duration_s: Floats) -> Floats:
    """The times that place frames: just past the middle, so that rounding never decides a tie."""
    return time_s + 0.501 * duration_s


@dataclass(frozen=True, eq=False)
class Piece:
    """An array element for each frame, NaN where the frame does not count as sound; and the totals."""

    time_s: Floats
    duration_s: Floats
    exposure: Floats
    level_db: Floats
    laf_max_db: Floats
    totals: Totals
    flags: int
    rejected: int

    @classmethod
    def of(cls, frames: Frames) -> "Piece":
        excused = (frames.flags & np.uint32(NOT_SOUND)) != 0
        sound = ~excused & np.isfinite(frames.a_exposure)
        # A calibrator that overloads the input says nothing about the street.
        bits = np.where(excused, frames.flags & ~np.uint32(Flag.OVERLOAD), frames.flags)
        flags = int(np.bitwise_or.reduce(bits)) | (0 if (sound | excused).all() else Flag.GAP)
        return cls(
            frames.time_s,
            frames.duration_s,
            np.where(sound, frames.a_exposure, np.nan),
            np.where(sound, frames.level_db, np.nan),
            np.where(sound, np.nan if frames.laf_max_db is None else frames.laf_max_db, np.nan),
            Totals.of(frames if sound.all() else frames[sound]),
            int(flags),
            int(np.count_nonzero(frames.flags & np.uint32(Flag.IMPLAUSIBLE | Flag.NO_SIGNAL))),
        )

    @classmethod
    def join(cls, pieces: Sequence["Piece"]) -> "Piece":
        """For a checkpoint: single precision, ample for all but the times, compresses to a third less."""
        rows: dict[str, Any] = {n: np.concatenate([getattr(piece, n) for piece in pieces]) for n in _ROWS}
        rows |= {name: rows[name].astype(np.float32).astype(np.float64) for name in _ROWS[1:]}
        return cls(
            **rows,
            totals=sum((piece.totals for piece in pieces), Totals()),
            flags=int(np.bitwise_or.reduce([piece.flags for piece in pieces])),
            rejected=sum(piece.rejected for piece in pieces),
        )


class Checkpoint(msgspec.Struct, kw_only=True):
    """What the open interval gained since the checkpoint before. Stored as compressed MessagePack."""

    version: Literal[1]
    bounds_s: tuple[float, float] | None
    piece: Piece | None
    events: list[Event]
    calibration: str | None
    bandwidth_hz: float | None

    def to_bytes(self) -> bytes:
        return zlib.compress(msgspec.msgpack.encode(self, enc_hook=lambda a: a.astype("<f8").tobytes()))

    @classmethod
    def from_bytes(cls, stored: bytes) -> "Checkpoint":
        try:
            return msgspec.msgpack.decode(zlib.decompress(stored), type=cls, dec_hook=_array)
        except (zlib.error, msgspec.DecodeError) as error:
            raise InputError(f"a checkpoint is damaged, or of a later release ({error})") from None


def _array(_kind: Any, stored: bytes) -> Floats:
    return np.frombuffer(stored, "<f8")
