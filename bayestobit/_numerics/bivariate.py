"""The standard bivariate normal CDF `P(h, k; r)` in logs, with derivatives.

The correlation is given as `zeta = arctanh(r)`, which keeps its precision near 1. By Plackett's
identity dP/dr is the density, so that

    dP/dzeta = exp(-(h^2 + k^2) / 4 - a exp(-2 zeta) - b exp(2 zeta)) / (2 pi cosh(zeta))

with `a = (h + k)^2 / 8` and `b = (h - k)^2 / 8`: smooth and log-concave at any correlation.
Integrating it from r = 0 is quick and has a small absolute error. Small probabilities are
integrated from r = -1 instead, where nothing cancels, so their relative error is small too.
"""

import math
from functools import cache

import numpy as np
from scipy import special

from bayestobit._numerics import normal
from bayestobit._numerics.arrays import Floats
from bayestobit._numerics.jit import kernel

_LOG_2PI = math.log(2 * math.pi)
_SMALL = 1e-5  # below this, an absolute error of 1e-16 is no longer good enough


def log_cdf(h: Floats, k: Floats, zeta: float, sign: Floats | float = 1.0) -> Floats:
    """`log P(h, k; sign * tanh(zeta))` for finite vectors h and k; each `sign` is 1 or -1."""
    p = special.ndtr(h) * special.ndtr(k) + sign * _gain_from_zero(h, sign * k, zeta)
    result = np.log(np.maximum(p, _SMALL))
    if (small := p < _SMALL).any():
        zetas = np.broadcast_to(sign * zeta, h.shape)[small]
        result[small] = _log_tails(h[small], k[small], zetas, *_legendre(12))
    return result


def log_complement(h: Floats, k: Floats, zeta: float) -> Floats:
    """`log(1 - P(h, k; tanh(zeta)))`."""
    above_h, above_k = special.ndtr(-h), special.ndtr(-k)
    p = above_h + (1 - above_h) * above_k - _gain_from_zero(h, k, zeta)
    result = np.log(np.maximum(p, _SMALL))
    if (small := p < _SMALL).any():
        either = np.logaddexp(special.log_ndtr(-h[small]), special.log_ndtr(-k[small]))
        result[small] = either + np.log1p(-np.exp(log_cdf(-h[small], -k[small], zeta) - either))
    return result


def derivatives(
    h: Floats, k: Floats, zeta: Floats | float, log_divisor: Floats
) -> tuple[Floats, Floats]:
    """The gradient (3, rows) and Hessian (3, 3, rows) of P in (h, k, zeta), over a divisor."""
    r, cosh = np.tanh(zeta), np.cosh(zeta)
    k_given_h, h_given_k = (k - r * h) * cosh, (h - r * k) * cosh
    log_h = -0.5 * (h * h + _LOG_2PI) - log_divisor
    log_k = -0.5 * (k * k + _LOG_2PI) - log_divisor
    d_h = np.exp(log_h + special.log_ndtr(k_given_h))
    d_k = np.exp(log_k + special.log_ndtr(h_given_k))
    edge = np.exp(log_h - 0.5 * (k_given_h**2 + _LOG_2PI))
    density, d_zeta = edge * cosh, edge / cosh
    h_zeta, k_zeta = -edge * h_given_k, -edge * k_given_h
    hessian = [
        [-h * d_h - r * density, density, h_zeta],
        [density, -k * d_k - r * density, k_zeta],
        [h_zeta, k_zeta, d_zeta * (h_given_k * k_given_h - r)],
    ]
    return np.array([d_h, d_k, d_zeta]), np.array(hessian)


@cache
def _legendre(points: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = special.roots_legendre(points)
    return (nodes + 1) / 2, weights / 2


def _gain_from_zero(h: Floats, k: Floats, zeta: float) -> Floats:
    """`P(h, k; tanh(zeta)) - P(h, k; 0)`."""
    nodes, weights = _legendre(4 * math.ceil(2 + 2.5 * abs(zeta)))
    growth = np.exp(2 * zeta * nodes)
    exponents = np.column_stack([1 + 1 / growth, 1 + growth]) @ np.square([h + k, h - k]) / -8
    np.maximum(exponents, -200.0, out=exponents)  # underflow is slow
    return (zeta * weights / (2 * np.pi * np.cosh(zeta * nodes))) @ np.exp(exponents)


@kernel
def _log_tails(h: Floats, k: Floats, zeta: Floats, nodes: Floats, weights: Floats) -> Floats:
    result = np.empty(len(h))
    for i in range(len(h)):
        a, b = (h[i] + k[i]) ** 2 / 8, (h[i] - k[i]) ** 2 / 8
        total = _log_integral(a, b, zeta[i], nodes, weights) - (a + b) - _LOG_2PI
        if h[i] + k[i] > 0:  # at r = -1 there is the mass between -max(h, k) and min(h, k)
            top, bottom = normal.log_cdf(min(h[i], k[i])), normal.log_cdf(-max(h[i], k[i]))
            mass = top + math.log(-math.expm1(min(bottom - top, -1e-300)))
            total = max(total, mass) + math.log1p(math.exp(-abs(total - mass)))
        result[i] = total
    return result


@kernel
def _log_integral(a: float, b: float, end: float, nodes: Floats, weights: Floats) -> float:
    """The log of the integral of `exp(_log_integrand)` up to `end`, outwards from its peak."""
    low, mode = min(end, 0.0) - 40.0, end
    for _ in range(60):
        middle = (low + mode) / 2
        if 2 * a * math.exp(-2 * middle) - 2 * b * math.exp(2 * middle) > math.tanh(middle):
            low = middle
        else:
            mode = middle
    peak = _log_integrand(a, b, mode)
    if peak < -1e12:  # the width of the peak is lost in the rounding of its height
        return peak
    total = 0.0
    for direction in (-1.0, 1.0):
        x = mode
        while _log_integrand(a, b, x) > peak - 36.0 and (direction < 0 or x < end):
            falling, rising = a * math.exp(-2 * x), b * math.exp(2 * x)
            width = 1 / (1.3 + abs(falling - rising) / 2 + math.sqrt(falling + rising))
            width = width if direction < 0 else min(width, end - x)
            for j in range(len(nodes)):
                height = _log_integrand(a, b, x + direction * width * nodes[j]) - peak
                total += width * weights[j] * math.exp(height)
            x += direction * max(width, 1e-14)
    return peak + math.log(total)


@kernel
def _log_integrand(a: float, b: float, zeta: float) -> float:
    growth = math.exp(2 * zeta)
    return -a / growth - b * growth - math.log(math.cosh(zeta))
