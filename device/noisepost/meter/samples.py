"""Samples into frames."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from noisepost.errors import InputError
from noisepost.meter._kernel import ffi, lib
from noisepost.meter.design import design
from noisepost.meter.frames import Floats, Frames
from noisepost.meter.records import OF_SAMPLES, as_frames, new_records
from noisepost.meter.response import Response
from noisepost.meter.weighting import FULL_RATE_HZ, bandwidth_hz

Kernel = Literal["fastest", "baseline", "reference"]

_PATHS = {"fastest": lib.NPK_FASTEST, "baseline": lib.NPK_BASELINE, "reference": lib.NPK_REFERENCE}
_FORMATS = {
    np.dtype(np.int16): lib.NPK_INT16,
    np.dtype(np.int32): lib.NPK_INT32,
    np.dtype(np.float32): lib.NPK_FLOAT32,
    np.dtype(np.float64): lib.NPK_FLOAT64,
}
_MOST_DB = 300


class Meter:
    """A sound level meter for one channel. Its frames do not depend on how the samples are cut into blocks.

    `full_scale_db` is the level of a sample of 1.0. Without it, levels are re full scale and flagged
    `uncalibrated`. `bands` adds third-octaves, and `response` takes a microphone's response out of every
    figure. `kernel` chooses slower inner loops, to compare with. One thread at a time may use a meter.
    """

    def __init__(
        self,
        rate_hz: int,
        full_scale_db: float | None = None,
        *,
        bands: bool = False,
        response: Response | None = None,
        kernel: Kernel = "fastest",
    ) -> None:
        _check(rate_hz, full_scale_db, kernel)
        self.rate_hz = int(rate_hz)
        self.bandwidth_hz = float(round(bandwidth_hz(self.rate_hz))) if rate_hz < FULL_RATE_HZ else None
        """Up to where the figures hold; None if that is the whole audible band."""
        self._bands = bands
        filters = design(self.rate_hz, full_scale_db, bands, response)
        self._memory = ffi.new("char[]", lib.npk_meter_size(filters))
        self._meter = lib.npk_meter_init(self._memory, len(self._memory), filters, _PATHS[kernel])

    @property
    def instructions(self) -> str:
        """What the inner loops run on: `avx2`, `sse2`, `neon`, `generic` or `scalar`."""
        return str(ffi.string(lib.npk_meter_path(self._meter)).decode())

    def feed(self, samples: ArrayLike) -> Frames:
        """The frames that these samples finish, which may be none.

        Samples are int16 or int32 over the type's whole range, or floats with full scale at 1.0.
        """
        block = _readable(np.asarray(samples))
        count = lib.npk_meter_room(self._meter, len(block))
        records, frames = new_records(count)
        exposures, bands = self._new_bands(count)
        stride = block.strides[0] // block.itemsize
        first = ffi.from_buffer(block[:1])
        lib.npk_meter_feed(
            self._meter, first, _FORMATS[block.dtype], len(block), stride, frames, bands, count
        )
        return as_frames(records, OF_SAMPLES, band_exposure=exposures)

    def flush(self) -> Frames:
        """The unfinished last frame, if there is one."""
        records, frame = new_records(1)
        exposures, bands = self._new_bands(1)
        count = lib.npk_meter_flush(self._meter, frame, bands)
        return as_frames(records, OF_SAMPLES, band_exposure=exposures)[:count]

    def _new_bands(self, count: int) -> tuple[Floats | None, Any]:
        if not self._bands:
            return None, ffi.NULL
        exposures = np.empty((count, lib.NPK_BANDS))
        return exposures, ffi.from_buffer("double[]", exposures)


def _check(rate_hz: int, full_scale_db: float | None, kernel: str) -> None:
    if not lib.NPK_MIN_RATE_HZ <= rate_hz <= lib.NPK_MAX_RATE_HZ or rate_hz != int(rate_hz):
        raise InputError(
            f"cannot measure at a sample rate of {rate_hz} Hz: use a whole number "
            f"from {lib.NPK_MIN_RATE_HZ} to {lib.NPK_MAX_RATE_HZ}, and 44100 or more for the audible band"
        )
    if full_scale_db is not None and not abs(full_scale_db) <= _MOST_DB:
        raise InputError(
            f"a full scale of {full_scale_db} dB is impossible: give the level of a sample of 1.0, like 120"
        )
    if kernel not in _PATHS:
        raise InputError(f"there is no kernel {kernel!r}: choose from {', '.join(_PATHS)}")


def _readable(block: NDArray[Any]) -> NDArray[Any]:
    """The block itself if the kernel can read it where it lies, or else a copy."""
    if block.ndim != 1:
        raise InputError(f"samples of shape {block.shape} are not one channel: pass one, as in samples[:, 0]")
    if block.dtype in _FORMATS and block.flags.aligned and block.strides[0] % block.itemsize == 0:
        return block
    native = block.dtype.newbyteorder("=")
    if native not in _FORMATS:
        raise InputError(f"samples of type {block.dtype} have no full scale: use int16, int32 or floats")
    return block.astype(native)
