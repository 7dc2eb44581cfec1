"""The frequency weightings of IEC 61672-1, Annex E, as digital filters.

Each pole of the high-pass parts becomes a first-order filter. What is left of the curve, mainly the two
poles at 12.2 kHz that the bilinear transform gets so wrong, is fitted by a third-order `Shape`.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from noisepost.meter.frames import Floats

F1_HZ, F2_HZ, F3_HZ, F4_HZ = 20.598997057568145, 107.65264864304628, 737.8622307362899, 12194.21714799801
Z_CORNER_HZ = 1.0
"""Keeps a converter's DC offset out of Z, and costs 0.04 dB at 10 Hz."""

AUDIBLE_HZ = 20_000.0
FULL_RATE_HZ = 44_100
"""The lowest rate that covers the audible band. Lower ones are fitted to the same share of the rate."""

_ORDER = 3


@dataclass(frozen=True)
class Shape:
    """gain x |(1 + b[0]/z + ...) / (1 + a[0]/z + ...)|^2 is the fitted power response."""

    b: tuple[float, ...] = (0.0,) * _ORDER
    a: tuple[float, ...] = (0.0,) * _ORDER
    gain: float = 1.0

    def power(self, cycles: Floats) -> Floats:
        """The power response at frequencies in cycles a sample."""
        z = np.exp(2j * np.pi * cycles)
        return np.asarray(self.gain * np.abs(np.polyval((1, *self.b), z) / np.polyval((1, *self.a), z)) ** 2)


@dataclass(frozen=True)
class Weightings:
    """The members of `npk_weightings` in native/noisepost.h, for a full scale of 0 dB."""

    z_leak: float
    c_leak: float
    a_leak: tuple[float, float]
    c_shape: Shape
    a_shape: Shape


def c_power(frequency_hz: ArrayLike) -> Floats:
    """The C curve as a ratio of powers, 1 at 1 kHz (equation E.1)."""
    f2 = np.append(np.asarray(frequency_hz, dtype=np.float64), 1000.0) ** 2
    power = (f2 / (f2 + F1_HZ**2) / (f2 + F4_HZ**2)) ** 2
    return np.asarray(power[:-1] / power[-1])


def a_power(frequency_hz: ArrayLike) -> Floats:
    """The A curve as a ratio of powers, 1 at 1 kHz (equation E.6)."""
    f2 = np.append(np.asarray(frequency_hz, dtype=np.float64), 1000.0) ** 2
    power = f2 / (f2 + F2_HZ**2) * f2 / (f2 + F3_HZ**2)
    return np.asarray(c_power(frequency_hz) * power[:-1] / power[-1])


def bandwidth_hz(rate_hz: int) -> float:
    """Up to where the weightings hold."""
    return AUDIBLE_HZ * min(1.0, rate_hz / FULL_RATE_HZ)


def design_weightings(rate_hz: int, shape_a: bool) -> Weightings:
    """Without `shape_a`, A gets only a gain of its own, which is enough at high rates."""
    top_hz = bandwidth_hz(rate_hz)
    inside = np.concatenate([np.linspace(10.0, top_hz, 120), np.geomspace(10.0, top_hz, 30)])
    frequency_hz = np.append(inside, np.linspace(top_hz, rate_hz / 2, 31)[1:])
    # Above the band the curve is followed loosely, and not at all close to half the rate, where it cannot be.
    weight = np.where(frequency_hz <= top_hz, 1.0, np.where(frequency_hz < 0.4 * rate_hz, 0.01, 1e-4))
    cycles = frequency_hz / rate_hz

    c_leak, a_leak = _leak(F1_HZ / rate_hz), (_leak(F2_HZ / rate_hz), _leak(F3_HZ / rate_hz))
    c_so_far = _high_pass_power(c_leak, cycles) ** 2
    c_shape = _fit(cycles, c_power(frequency_hz) / c_so_far, weight)
    a_so_far = c_so_far * c_shape.power(cycles) * _high_pass_power(a_leak[0], cycles)
    a_rest = a_power(frequency_hz) / (a_so_far * _high_pass_power(a_leak[1], cycles))
    if shape_a:
        a_shape = _fit(cycles, a_rest, weight)
    else:
        a_shape = Shape(gain=float(np.sqrt(a_rest[: len(inside)].min() * a_rest[: len(inside)].max())))
    return Weightings(_leak(Z_CORNER_HZ / rate_hz), c_leak, a_leak, c_shape, a_shape)


def _leak(corner_cycles: float) -> float:
    return float(-np.expm1(-2 * np.pi * corner_cycles))


def _high_pass_power(leak: float, cycles: Floats) -> Floats:
    chord = 4 * np.sin(np.pi * cycles) ** 2
    return np.asarray(chord / (leak**2 + (1 - leak) * chord))


def _fit(cycles: Floats, power: Floats, weight: Floats) -> Shape:
    """The best stable shape. A nearly flat curve leaves a high order undetermined, so each order is tried."""
    shapes = [shape for order in range(_ORDER + 1) if (shape := _fit_order(cycles, power, weight, order))]
    return min(shapes, key=lambda shape: np.max(weight * np.abs(np.log(shape.power(cycles) / power))))


def _fit_order(cycles: Floats, power: Floats, weight: Floats, order: int) -> Shape | None:
    """A power response is a ratio of polynomials in sin^2(pi f). Lawson's weights even out the error."""
    powers = np.vander(np.sin(np.pi * cycles) ** 2, order + 1, increasing=True)
    system = np.hstack([powers / power[:, None], -powers[:, 1:]])
    below, emphasis = np.ones_like(power), np.ones_like(power)
    for _ in range(25):
        rows = weight * np.sqrt(emphasis) / below
        solution = np.linalg.lstsq(system * rows[:, None], rows, rcond=1e-14)[0]
        numerator, denominator = solution[: order + 1], np.append(1.0, solution[order + 1 :])
        below = powers @ denominator
        emphasis *= weight * np.abs(powers @ numerator / below / power - 1) + 1e-15
        emphasis = emphasis / emphasis.max() + 1e-9
    b, a = _minimum_phase(numerator), _minimum_phase(denominator)
    if b is None or a is None or numerator[0] <= 0:
        return None
    return Shape(b, a, float(numerator[0] * ((1 + sum(a)) / (1 + sum(b))) ** 2))


def _minimum_phase(polynomial: Floats) -> tuple[float, ...] | None:
    """The filter polynomial with this squared magnitude; None if it has a root near the unit circle."""
    cosine = 1 - 2 * np.roots(polynomial[::-1]).astype(np.complex128)
    roots = cosine - np.sqrt(cosine**2 - 1)
    roots = np.where(np.abs(roots) > 1, 1 / roots, roots)
    if np.any(np.abs(roots) > 0.98):
        return None
    coefficients = np.atleast_1d(np.poly(roots)).real[1:]
    return tuple(map(float, np.pad(coefficients, (0, _ORDER - len(coefficients)))))
