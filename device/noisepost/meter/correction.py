"""A filter that undoes a microphone's response.

It is a sum of resonators, which run side by side in vectors. With 48 fixed, logarithmically spaced poles
(Bank, 2008) the fit is linear least squares, and follows any microphone. That fit sets the accuracy. Most
microphones need far fewer resonators for it once their poles are free to move, which vector fitting does
(Gustavsen and Semlyen, 1999), so the kernel gets the shortest filter that is as good.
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
_FEWER = (8, 12, 16, 24, 32)
_AS_GOOD_DB = 0.01
"""A shorter filter may be this much further off than the long one is at its worst, in each octave."""
_CLOSE_DB = 0.03
"""Or else this far off."""
_ROUNDS = 12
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
    correction, got = _fit(hz / rate_hz, wanted, weight, _poles(rate_hz, _RESONATORS))
    allowed_db = _allowed_db(hz, np.abs(_error_db(got, wanted)), top_hz)
    shorter = (_fit_freely(rate_hz, hz, wanted, weight, allowed_db, count) for count in _FEWER)
    correction, got = next(filter(None, shorter), (correction, got))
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


def _error_db(got: Complex, wanted: Complex) -> Floats:
    return np.asarray(20 * np.log10(np.abs(got / wanted)))


def _allowed_db(hz: Floats, error_db: Floats, top_hz: float) -> Floats:
    """How far off a filter may be at each frequency, to be as good as one with this error."""
    inside = (hz >= 10) & (hz <= top_hz)
    octave = np.log2(hz).astype(int)
    worst_db = np.zeros(octave.max() + 1)
    np.maximum.at(worst_db, octave[inside], error_db[inside])
    allowed_db = np.where(inside, np.maximum(worst_db[octave] + _AS_GOOD_DB, _CLOSE_DB), 1 + error_db.max())
    return np.where(hz == REFERENCE_HZ, error_db + 0.002, allowed_db)


def _poles(rate_hz: int, count: int) -> Complex:
    """Each resonator is wide enough to overlap its neighbours. They lie closer at the top, as detail does."""
    low, high = np.log(5.0), np.log(min(0.48 * rate_hz, 26_000.0))
    angles = 2 * np.pi * np.exp(low + (high - low) * np.linspace(0, 1, count) ** 0.8) / rate_hz
    upper = np.exp(-np.gradient(angles) + 1j * angles)
    return np.append(upper, upper.conj())


def _fit_freely(
    rate_hz: int, hz: Floats, wanted: Complex, weight: Floats, allowed_db: Floats, count: int
) -> tuple[Correction, Complex] | None:
    """A filter of `count` resonators that keeps within `allowed_db`, if one is found."""
    poles = _poles(rate_hz, count)
    for done in range(_ROUNDS):
        poles = _damped(_relocate(hz / rate_hz, wanted, weight, poles), rate_hz)
        correction, got = _fit(hz / rate_hz, wanted, weight, poles)
        excess = np.abs(_error_db(got, wanted)) / allowed_db
        if excess.max() <= 1:
            return correction, got
        if done >= _ROUNDS // 2 and excess.max() > 2:
            break
        if done:  # Least squares favours the many good frequencies; this brings it round to the worst.
            weight = weight * np.sqrt(np.clip(excess / 0.6, 1, 4))
    return None


def _relocate(cycles: Floats, wanted: Complex, weight: Floats, poles: Complex) -> Complex:
    """One step of vector fitting. With s = 1 + a sum of fractions over these poles, it fits s times `wanted`
    by another such sum. The zeros of s are better poles."""
    z = np.exp(2j * np.pi * cycles)[:, None]
    upper, real = poles[poles.imag > 0], poles[poles.imag == 0].real
    one, other = 1 / (z - upper), 1 / (z - upper.conj())
    basis = np.hstack([one + other, 1j * (one - other), 1 / (z - real)])
    basis /= (scale := np.abs(basis).max(axis=0))
    rows = np.hstack([np.ones_like(z), basis, -wanted[:, None] * basis])
    residues = _solve(rows, wanted, weight)[-len(poles) :] / scale
    pairs = np.arange(len(upper))
    state = np.diag(np.concatenate([upper.real, upper.real, real]))
    state[pairs, pairs + len(upper)], state[pairs + len(upper), pairs] = upper.imag, -upper.imag
    feed = np.repeat([2.0, 0.0, 1.0], [len(upper), len(upper), len(real)])
    return np.linalg.eigvals(state - np.outer(feed, residues)).astype(complex)


def _damped(poles: Complex, rate_hz: int) -> Complex:
    """Stable, too wide to hide between the frequencies of the fit, and settled within a meter's start."""
    angle = np.abs(np.angle(poles))
    least = np.maximum(0.02 * np.minimum(angle, 2.0), 2 * np.pi * 2.0 / rate_hz)
    radius = np.clip(np.abs(poles), 1e-6, 1e6)
    return np.asarray(poles / radius * np.minimum(np.minimum(radius, 1 / radius), np.exp(-least)))


def _solve(basis: Complex, wanted: Complex, weight: Floats) -> Floats:
    """The real coefficients."""
    rows, goal = basis * weight[:, None], wanted * weight
    both = np.vstack([rows.real, rows.imag]), np.append(goal.real, goal.imag)
    return np.asarray(np.linalg.lstsq(*both, rcond=1e-9)[0])


def _fit(cycles: Floats, wanted: Complex, weight: Floats, poles: Complex) -> tuple[Correction, Complex]:
    """The filter, and its response. Real poles are paired with distant ones, which keeps precision."""
    upper = poles[poles.imag > 0]
    low, high = np.split(np.sort(poles[poles.imag == 0].real), 2)
    a1, a2 = np.append(-2 * upper.real, -low - high), np.append(np.abs(upper) ** 2, low * high)
    delay = np.exp(-2j * np.pi * cycles)[:, None]
    resonance = 1 / (1 + a1 * delay + a2 * delay**2)
    # Sums and differences of neighbouring samples are much less alike than the samples themselves.
    basis = np.hstack([np.ones_like(delay), resonance * (1 + delay), resonance * (1 - delay)])
    basis /= (scale := np.abs(basis).max(axis=0))
    solution = _solve(basis, wanted, weight)
    direct, (sums, differences) = solution[0], np.split((solution / scale)[1:], 2)
    return Correction(float(direct), sums + differences, sums - differences, a1, a2), basis @ solution
