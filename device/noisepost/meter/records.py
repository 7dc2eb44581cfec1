"""The kernel's `npk_frame` as a numpy record, and runs of them as `Frames`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisepost.meter._kernel import ffi, lib
from noisepost.meter.frames import Frames

OF_LEVELS = ("time_s", "duration_s", "flags", "a_exposure", "level_db", "classes", "laf_max_db", "laf_min_db")
OF_SAMPLES = (*OF_LEVELS, "c_exposure", "z_exposure", "ai_exposure", "las_max_db", "lc_peak_db")

_FORMATS = {"flags": "u4", "classes": f"({lib.NPK_TICKS},)i2"}
_RECORD = np.dtype(
    {
        "names": OF_SAMPLES,
        "formats": [_FORMATS.get(name, "f8") for name in OF_SAMPLES],
        "offsets": [ffi.offsetof("npk_frame", name) for name in OF_SAMPLES],
        "itemsize": ffi.sizeof("npk_frame"),
    }
)


def new_records(count: int) -> tuple[NDArray[np.void], Any]:
    """Room for `count` frames, and the kernel's pointer to it."""
    raw = np.empty(count * _RECORD.itemsize // 8)
    return raw.view(_RECORD), ffi.from_buffer("npk_frame[]", raw)


def as_frames(records: NDArray[np.void], names: tuple[str, ...], **others: Any) -> Frames:
    """The members `names` of the records, without a copy."""
    columns: dict[str, Any] = {name: records[name] for name in names}
    return Frames(**columns, **others)
