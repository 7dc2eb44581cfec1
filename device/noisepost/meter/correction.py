"""A filter that undoes a microphone's response.

It is a sum of resonators with fixed, logarithmically spaced poles (Bank, 2008), so that fitting it is linear
least squares, it cannot be unstable, and its sections run side by side in vectors.
"""

import logging
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from noisepost.meter.frames import Floats
from noisepost.meter.response import REFERENCE_HZ, Response
from noisepost.meter.weighting import bandwidth_hz

log = logging.getLogger(__name__)

MOST_DB = 20.0
"""A larger correction would mostly raise the microphone's own noise."""

_RESONATORS = 48
_POOR_DB = 0.5

Complex = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class Correction:
    """The members of `npk_correction` in native/noisepost.h."""

    direct: float
    b0: Floats
    b1: Floats
    a1: Floats
    a2: Floats


def design_correction(rate_hz: int, response: Response) -> Correction:
    """Warns if the filter cannot follow the response. It leaves a calibrator's level as it is."""
    top_hz = bandwidth_hz(rate_hz)
    grids = (np.geomspace(1.0, rate_hz / 2, 700), np.linspace(1.0, rate_hz / 2, 100))
    hz = np.unique(np.concatenate([*grids, [top_hz, min(REFERENCE_HZ, top_hz)]]))
    wanted = _minimum_phase(rate_hz, response, hz)
    weight = np.select([hz == REFERENCE_HZ, (hz >= 10) & (hz <= top_hz)], [30.0, 1.0], 0.1) / np.abs(wanted)
    correction, got = _fit(hz / rate_hz, wanted, weight, _poles(rate_hz))
    error_db = np.abs(20 * np.log10(np.abs(got)) + response.deviation_db(hz)) * (hz >= 20) * (hz <= top_hz)
    if error_db.max() > _POOR_DB:
        log.warning(
            "the microphone correction is %.1f dB off at %.0f Hz, where the response is too jagged or beyond "
            "%g dB: use a smoothed calibration file, and check that it is this microphone's",
            *(error_db.max(), hz[error_db.argmax()], MOST_DB),
        )
    return correction


def _minimum_phase(rate_hz: int, response: Response, hz: Floats) -> Complex:
    """The inverse response, with the phase of the causal filter of least delay, by the folded cepstrum."""
    size = 1 << rate_hz.bit_length()
    bins_hz = np.fft.rfftfreq(size, 1 / rate_hz)

    def log_gain(at_hz: ArrayLike) -> Floats:
        return np.asarray(np.clip(-response.deviation_db(at_hz), -MOST_DB, MOST_DB) * (np.log(10) / 20))

    phase = 2 * np.fft.rfft(np.fft.irfft(log_gain(bins_hz))[: size // 2], size).imag
    return np.asarray(np.exp(log_gain(hz) + 1j * np.interp(hz, bins_hz, phase)))


def _poles(rate_hz: int) -> Complex:
    """Each resonator is wide enough to overlap its neighbours. They lie closer at the top, as detail does."""
    low, high = np.log(5.0), np.log(min(0.48 * rate_hz, 26_000.0))
    angles = 2 * np.pi * np.exp(low + (high - low) * np.linspace(0, 1, _RESONATORS) ** 0.8) / rate_hz
    return np.asarray(np.exp(-np.gradient(angles) + 1j * angles))


def _fit(cycles: Floats, wanted: Complex, weight: Floats, poles: Complex) -> tuple[Correction, Complex]:
    """The filter, and its response."""
    a1, a2 = -2 * poles.real, np.abs(poles) ** 2
    delay = np.exp(-2j * np.pi * cycles)[:, None]
    resonance = 1 / (1 + a1 * delay + a2 * delay**2)
    # Sums and differences of neighbouring samples are much less alike than the samples themselves.
    basis = np.hstack([np.ones_like(delay), resonance * (1 + delay), resonance * (1 - delay)])
    basis /= (scale := np.abs(basis).max(axis=0))
    rows, goal = basis * weight[:, None], wanted * weight
    solution = np.linalg.lstsq(
        np.vstack([rows.real, rows.imag]), np.append(goal.real, goal.imag), rcond=1e-9
    )[0]
    direct, (sums, differences) = solution[0], np.split((solution / scale)[1:], 2)
    return Correction(float(direct), sums + differences, sums - differences, a1, a2), basis @ solution
