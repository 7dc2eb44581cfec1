"""Student's t quantile. `scipy.special` has it too, but would add 17 MB to a terminal's memory."""

import functools
import itertools
import math

_NEARLY_NORMAL = 1e5


@functools.lru_cache(maxsize=1024)
def t_quantile(freedom: float, probability: float) -> float:
    """The t that is not exceeded with `probability`, at one degree of `freedom` or more."""
    from statistics import NormalDist

    if not (freedom >= 1 and 0 < probability < 1):
        raise ValueError("Student's t needs a degree of freedom, and a probability between 0 and 1")
    tail = min(probability, 1 - probability)
    t = -NormalDist().inv_cdf(tail)
    if freedom > _NEARLY_NORMAL:
        t += (t**3 + t) / (4 * freedom)
    else:
        # The tail is convex, so Newton's method climbs from the normal quantile and never overshoots.
        while t > 0 and (step := (_tail(t, freedom) - tail) / _density(t, freedom)) > 1e-12 * t:
            t += step
    return math.copysign(t, probability - 0.5)


def _density(t: float, freedom: float) -> float:
    log_scale = math.lgamma((freedom + 1) / 2) - math.lgamma(freedom / 2) - math.log(freedom * math.pi) / 2
    return math.exp(log_scale - (freedom + 1) / 2 * math.log1p(t * t / freedom))


def _tail(t: float, freedom: float) -> float:
    """The probability above `t`: half an incomplete beta function, on the side where it converges fast."""
    x, front = freedom / (freedom + t * t), t * _density(t, freedom)
    if t * t > 3:
        return front / freedom * _beta_fraction(freedom / 2, 0.5, x)
    return 0.5 - front * _beta_fraction(0.5, freedom / 2, t * t / (freedom + t * t))


def _beta_fraction(a: float, b: float, x: float) -> float:
    """The continued fraction of the incomplete beta function (DLMF 8.17.22), by Lentz's method."""
    value, upper, lower = 1.0, 1.0, 0.0
    for k in itertools.count(1):
        m = k // 2
        term = x * (-(a + m) * (a + b + m) if k % 2 else m * (b - m)) / ((a + k - 1) * (a + k))
        upper, lower = 1 + term / upper, 1 / (1 + term * lower)
        value *= upper * lower
        if k % 2 and abs(upper * lower - 1) < 1e-15:
            break
    return 1 / value
