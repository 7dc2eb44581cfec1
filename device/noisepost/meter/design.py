"""All the filters of one meter, in the form that the kernel takes."""

from functools import lru_cache
from typing import Any

from noisepost.flags import Flag
from noisepost.meter._kernel import ffi, lib
from noisepost.meter.bank import design_bank, design_halving
from noisepost.meter.correction import design_correction
from noisepost.meter.response import Response
from noisepost.meter.weighting import FULL_RATE_HZ, design_weightings


def design(rate_hz: int, full_scale_db: float | None, bands: bool, response: Response | None) -> Any:
    """A pointer to a new `npk_design`."""
    scale = 10 ** ((full_scale_db or 0.0) / 10)
    flags = Flag.UNCALIBRATED * (full_scale_db is None) | Flag.BAND_LIMITED * (rate_hz < FULL_RATE_HZ)
    members = {"rate_hz": rate_hz, "flags": flags, "weightings": _weightings(rate_hz, scale)}
    if bands:
        members |= _bank(rate_hz, scale)
    if response:
        members |= _correction(rate_hz, response)
    return ffi.new("npk_design *", members)


_design_weightings = lru_cache(maxsize=16)(design_weightings)
_design_correction = lru_cache(maxsize=4)(design_correction)


def _weightings(rate_hz: int, scale: float) -> dict[str, Any]:
    found = _design_weightings(rate_hz, rate_hz < lib.NPK_FAST_RATE_HZ)
    return {
        "z_leak": found.z_leak,
        "c_leak": found.c_leak,
        "a_leak": found.a_leak,
        "c_shape": (found.c_shape.b, found.c_shape.a),
        "a_shape": (found.a_shape.b, found.a_shape.a),
        "z_gain": scale * (1 - found.z_leak),
        "c_gain": scale * found.c_shape.gain,
        "a_gain": scale * found.c_shape.gain * found.a_shape.gain,
    }


def _bank(rate_hz: int, scale: float) -> dict[str, Any]:
    stages = [
        (each.a1.tolist(), each.a2.tolist(), (scale * each.gain).tolist(), each.first_band, len(each.gain))
        for each in design_bank(rate_hz)
    ]
    return {"stages": len(stages), "stage": stages, "allpass": design_halving(lib.NPK_ALLPASSES).tolist()}


def _correction(rate_hz: int, response: Response) -> dict[str, Any]:
    found = _design_correction(rate_hz, response)
    sections = [each.tolist() for each in (found.b0, found.b1, found.a1, found.a2)]
    return {"resonators": len(found.b0), "correction": (found.direct, *sections)}
