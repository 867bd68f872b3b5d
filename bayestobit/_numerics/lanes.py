"""Normal functions without tables, branches or library calls.

They take packs, or floats in a loop, which then vectorises.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special

from bayestobit._numerics.jit import inlined_kernel
from bayestobit._numerics.normal import CENTRE, SQRT_HALF, TAIL
from bayestobit._numerics.packs import Pack, floor, nearest_power, power_of_two, sqrt, where

_FAR = 37.0  # anything further out is taken as this, where the tail is 6e-300
_LEAST = 4 / (4 + _FAR)


def _scaled_tail(z: Any) -> Any:
    """`Phi(-t) exp(t^2 / 2) / s`, which is nearly a polynomial in `s = 4 / (4 + t)`."""
    s = _LEAST + (z + 1) / 2 * (1 - _LEAST)
    return special.erfcx((4 / s - 4) * SQRT_HALF) / (2 * s)


_TAIL = chebyshev.cheb2poly(chebyshev.chebinterpolate(_scaled_tail, 18))[::-1].copy()
_EXP = np.array([1 / math.factorial(n) for n in range(11, -1, -1)])
_ARTANH = 1 / np.arange(17.0, 0.0, -2.0)
_LOG_2, PEAK = math.log(2), 1 / math.sqrt(2 * math.pi)


@inlined_kernel
def bell(t: Pack) -> Pack:
    """`exp(-t^2 / 2)`, as a power of two times a short series."""
    size = where(abs(t) < _FAR, abs(t), _FAR)
    power = size * size * (-0.5 / _LOG_2)
    whole = floor(power + 0.5)
    rest, series = (power - whole) * _LOG_2, 0.0
    for n in range(12):
        series = series * rest + _EXP[n]
    return series * power_of_two(whole)


@inlined_kernel
def cdf_and_mills(t: Pack) -> tuple[Pack, Pack]:
    """Phi(t) and phi(t) / Phi(t), each to a relative 1e-13."""
    s = 4.0 / (4.0 + where(abs(t) < _FAR, abs(t), _FAR))
    z = (s - _LEAST) * (2.0 / (1.0 - _LEAST)) - 1.0
    even, odd = _TAIL[0], 0.0
    for n in range(9):
        odd, even = odd * (z * z) + _TAIL[2 * n + 1], even * (z * z) + _TAIL[2 * n + 2]
    height = bell(t)
    tail = (even + odd * z) * s * height
    value = where(t < 0.0, tail, 1.0 - tail)
    return value, PEAK * height / value


@inlined_kernel
def log(x: Pack) -> Pack:
    """Of a normal number below 1e307, to 1e-15 or a relative 1e-14: its exponent, and a series."""
    whole = nearest_power(x)
    power, series = power_of_two(whole), 0.0
    s = (x - power) / (x + power)
    for n in range(9):
        series = series * (s * s) + _ARTANH[n]
    return 2.0 * s * series + whole * _LOG_2


@inlined_kernel
def quantile(p: Pack) -> Pack:
    """Of the standard normal, for p between `LEAST_QUANTILE` and 1 less that."""
    q = p - 0.5
    central = abs(q) <= 0.425
    r, s = 0.180625 - q * q, sqrt(-log(where(q < 0.0, p, 1.0 - p))) - 1.6
    top = bottom = far_top = far_bottom = 0.0
    for n in range(8):
        top, bottom = top * r + CENTRE[0, n], bottom * r + CENTRE[1, n]
        far_top, far_bottom = far_top * s + TAIL[0, n], far_bottom * s + TAIL[1, n]
    signed = where(central, q * top, where(q < 0.0, -far_top, far_top))
    return signed / where(central, bottom, far_bottom)
