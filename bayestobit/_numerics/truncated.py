"""Truncated normal draws by rejection, which is fast near the centre and exact far out."""

import math

import numpy as np
from numpy.random import Generator

from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._numerics.jit import borrowing_kernel, inlined_kernel


@inlined_kernel
def draw_above(rng: Generator, bound: float) -> float:
    """A standard normal, given that it exceeds `bound`."""
    if bound < 0.0:
        while True:
            x = rng.standard_normal()
            if x > bound:
                return x
    if bound < 0.7:
        while True:
            x = abs(rng.standard_normal())
            if x > bound:
                return x
    if not bound < 1e150:  # NaN or overflow: no proposal would ever be accepted
        return bound
    rate = 0.5 * (bound + math.sqrt(bound * bound + 4.0))  # Robert's (1995) optimal proposal
    while True:
        x = bound + rng.standard_exponential() / rate
        if 2.0 * rng.standard_exponential() > (x - rate) ** 2:
            return x


@borrowing_kernel
def draw_all_above(rng: Generator, bounds: Floats, pending: Ints, out: Floats) -> None:
    """`draw_above` for a whole array. `pending` is scratch space of the same length.

    A branch on each rejection would be mispredicted half the time. So the first proposals are
    made in rounds with no branch, each over the entries that the last round rejected.
    """
    count = len(bounds)
    for r in range(count):
        pending[r] = r
    for _ in range(3):
        rejected = np.uint64(0)
        for index in range(count):
            row = pending[index]
            x, bound = rng.standard_normal(), bounds[row]
            out[row] = x = x if bound < 0.0 else abs(x)
            pending[rejected] = row
            rejected += np.uint64(not x > bound)
        count = int(np.int64(rejected))
    for index in range(count):
        out[pending[index]] = draw_above(rng, bounds[pending[index]])


@inlined_kernel
def draw_between(rng: Generator, low: float, high: float) -> float:
    """A standard normal, given that it lies in [low, high]. Either end may be infinite."""
    if not low < high:
        return low
    sign = 1.0
    if -low > high:  # mirror, so that `low` is the end nearer to zero
        sign, low, high = -1.0, -high, -low
    nearest = max(low, 0.0)
    if (high - nearest) * (high + nearest) > 2.0:
        while True:
            x = draw_above(rng, low)
            if x <= high:
                return sign * x
    while True:  # the density is nearly flat over so short an interval
        x = low + (high - low) * rng.random()
        if 2.0 * rng.standard_exponential() > (x - nearest) * (x + nearest):
            return sign * x
