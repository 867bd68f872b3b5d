"""The integral `E[prod_j Phi(a_j + b_j x)]` over a standard normal x, in logs, for many groups.

Group i owns the factors `starts[i]:starts[i + 1]`. Each rule adds its log integral to `total[i]`
and writes the derivatives with respect to a and b to `da` and `db`.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._numerics.jit import inlined_kernel, kernel
from bayestobit._numerics.normal import LOG_SQRT_2PI, log_cdf_and_slope

# Binds only when the factors are thousands of times steeper than the normal density.
_SMALLEST_STEP = 2e-4
Row = np.uint64  # unsigned, which spares Numba the check for a negative index


@inlined_kernel
def _mode(a: Floats, b: Floats, first: Row, stop: Row, within: float) -> tuple[float, float]:
    """A point about `within` local SDs from the integrand's peak, and the log's curvature there."""
    x, low, high, curvature = 0.0, -np.inf, np.inf, 1.0
    for _ in range(100):
        slope, curvature = -x, 1.0
        for j in range(first, stop):
            index = a[j] + b[j] * x
            mills = log_cdf_and_slope(index)[1]
            slope += b[j] * mills
            curvature += b[j] * b[j] * min(max(mills * (mills + index), 0.0), 1.0)
        if not slope * slope > min(within * within * curvature, 400.0):
            break
        # The curvature is at least 1, so the peak lies between x and x + slope.
        low, high = max(low, min(x, x + slope)), min(high, max(x, x + slope))
        x += slope / curvature
        if not low <= x <= high:
            x = 0.5 * (low + high)
    return x, curvature


@kernel
def trapezoid(
    a: Floats,
    b: Floats,
    starts: Ints,
    tolerance: float,
    derivatives: bool,
    total: Floats,
    da: Floats,
    db: Floats,
) -> int:
    """Equally spaced nodes, from the peak outwards, with a relative error below `tolerance`.

    Since `|Phi(s + it)| <= Phi(s) exp(t^2 / 2)`, a step h errs by at most about
    `2 exp(-2 pi^2 / (K h^2))`, with `K = 1 + sum b^2`, however skewed the integrand. It is
    log-concave, so a tail holds no greater share than its first node's height over the peak's.
    Returns the most nodes that any group took.
    """
    reach = math.pi * math.sqrt(2.0 / math.log(4.0 / tolerance))
    mills = np.empty(len(a))
    most = 0
    for i in range(len(starts) - 1):
        first, stop = np.uint64(starts[i]), np.uint64(starts[i + 1])  # unsigned indexes faster
        steepness = 1.0
        for j in range(first, stop):
            steepness += b[j] * b[j]
        if stop - first <= 1 or steepness == 1.0:  # closed forms
            shrink = 1.0 / math.sqrt(steepness)
            for j in range(first, stop):
                value, slope = log_cdf_and_slope(a[j] * shrink)
                total[i] += value
                da[j], db[j] = slope * shrink, -slope * a[j] * b[j] * shrink / steepness
            continue
        step = max(reach / math.sqrt(steepness), _SMALLEST_STEP)
        centre = _mode(a, b, first, stop, 0.5)[0]
        if derivatives:
            for j in range(first, stop):
                da[j] = db[j] = 0.0
        peak, mass, node, direction, count = 0.0, 0.0, 0, 1, 0
        while count < 20.0 / _SMALLEST_STEP:
            x = centre + node * step
            height = -0.5 * x * x
            for j in range(first, stop):
                value, mills[j] = log_cdf_and_slope(a[j] + b[j] * x)
                height += value
            peak = height if node == 0 else peak
            weight = math.exp(height - peak)
            mass += weight
            count += 1
            if derivatives:
                for j in range(first, stop):
                    da[j] += weight * mills[j]
                    db[j] += weight * mills[j] * x
            if weight > 0.25 * tolerance:
                node += direction
            elif direction == 1:
                node = direction = -1
            else:
                break
        total[i] += peak + math.log(mass * step) - LOG_SQRT_2PI
        if derivatives:
            for j in range(first, stop):
                da[j] /= mass
                db[j] /= mass
        most = max(most, count)
    return most


@lru_cache(maxsize=16)
def hermite_rule(points: int) -> tuple[Floats, Floats]:
    """Gauss-Hermite nodes, and log weights for `integral f(x) dx / sqrt(2 pi)`."""
    nodes, weights = special.roots_hermitenorm(points)
    nodes, weights = nodes[weights > 0], weights[weights > 0]
    return nodes, np.log(weights) + 0.5 * nodes**2 - LOG_SQRT_2PI


@kernel
def hermite(
    a: Floats,
    b: Floats,
    starts: Ints,
    nodes: Floats,
    log_weights: Floats,
    placement: Floats,
    adaptive: bool,
    total: Floats,
    da: Floats,
    db: Floats,
) -> None:
    """Gauss-Hermite at `centre + spread * nodes`, with the exact derivatives of that sum.

    If `adaptive`, centre and spread come from the peak. Otherwise they are the two columns of
    `placement`, which are replaced by the derivatives with respect to them.
    """
    heights = np.empty(len(nodes))
    for i in range(len(starts) - 1):
        first, stop = np.uint64(starts[i]), np.uint64(starts[i + 1])
        centre, spread = placement[i, 0], placement[i, 1]
        if adaptive:
            centre, curvature = _mode(a, b, first, stop, 1e-11)
            spread = 1.0 / math.sqrt(curvature)
        peak = -np.inf
        for k in range(len(nodes)):
            x = centre + spread * nodes[k]
            heights[k] = log_weights[k] - 0.5 * x * x
            for j in range(first, stop):
                heights[k] += log_cdf_and_slope(a[j] + b[j] * x)[0]
            peak = max(peak, heights[k])
        mass = 0.0
        for k in range(len(nodes)):
            heights[k] = math.exp(heights[k] - peak)
            mass += heights[k]
        total[i] += peak + math.log(mass * spread)
        for j in range(first, stop):
            da[j] = db[j] = 0.0
        d_centre, d_spread = 0.0, 1.0 / spread
        for k in range(len(nodes)):
            x, weight = centre + spread * nodes[k], heights[k] / mass
            slope = -x
            for j in range(first, stop):
                mills = log_cdf_and_slope(a[j] + b[j] * x)[1]
                da[j] += weight * mills
                db[j] += weight * mills * x
                slope += b[j] * mills
            d_centre += weight * slope
            d_spread += weight * slope * nodes[k]
        if adaptive:
            _follow_peak(a, b, first, stop, centre, spread, d_centre, d_spread, da, db)
        else:
            placement[i, 0], placement[i, 1] = d_centre, d_spread


@kernel
def _follow_peak(
    a: Floats,
    b: Floats,
    first: Row,
    stop: Row,
    centre: float,
    spread: float,
    d_centre: float,
    d_spread: float,
    da: Floats,
    db: Floats,
) -> None:
    """Add what a and b contribute by moving the nodes, which matters when those are few."""
    d_curvature = -0.5 * d_spread * spread * spread * spread
    for j in range(first, stop):
        index = a[j] + b[j] * centre
        mills = log_cdf_and_slope(index)[1]
        bend = mills * (mills + index)
        d_index = d_curvature * b[j] * b[j] * (mills - bend * (2.0 * mills + index))
        da[j] += d_index
        db[j] += d_index * centre + 2.0 * d_curvature * b[j] * bend
        d_centre += d_index * b[j]
    d_slope = d_centre * spread * spread  # the peak is where the slope is zero
    for j in range(first, stop):
        index = a[j] + b[j] * centre
        mills = log_cdf_and_slope(index)[1]
        bend = mills * (mills + index)
        da[j] -= d_slope * b[j] * bend
        db[j] += d_slope * (mills - b[j] * bend * centre)
