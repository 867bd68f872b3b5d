"""Summaries of an equal mixture of normals, one mixture a row."""

import math

import numpy as np
from scipy import special

from bayestobit._numerics.arrays import Floats
from bayestobit._numerics.jit import kernel
from bayestobit._prediction.response import density, smaller_tail


def summarize_mixture(mean: Floats, sd: Floats, level: float) -> Floats:
    """Mean, SD and equal-tailed interval. Far steadier than those of one draw a component."""
    center = mean.mean(axis=1)
    spread = np.sqrt(mean.var(axis=1) + (sd**2).mean(axis=1))
    mean, sd = np.ascontiguousarray(mean), np.ascontiguousarray(sd)
    ends = []
    for probability in (0.5 - level / 2, 0.5 + level / 2):
        guess = center + special.ndtri(probability) * spread
        _refine_quantiles(mean, sd, spread, probability, guess)
        ends.append(guess)
    return np.column_stack([center, spread, *ends])


@kernel
def _refine_quantiles(
    mean: Floats, sd: Floats, spread: Floats, probability: float, quantile: Floats
) -> None:
    """Newton's method, bisecting when a step leaves the bracket."""
    draws = mean.shape[1]
    for r in range(len(quantile)):
        x = quantile[r]
        reach = 2 * spread[r] / math.sqrt(min(probability, 1 - probability))  # by Chebyshev
        low, high = x - reach, x + reach
        for _ in range(60 if spread[r] > 0 else 0):
            excess, slope = -probability * draws, 0.0
            for d in range(draws):
                s = max(sd[r, d], 1e-9 * spread[r])
                score = (x - mean[r, d]) / s
                excess += smaller_tail(score) if score < 0.0 else 1.0 - smaller_tail(score)
                slope += density(score) / s
            low, high = (low, x) if excess > 0 else (x, high)
            previous, x = x, x - excess / slope
            if not low <= x <= high:
                x = (low + high) / 2
            if abs(x - previous) < 1e-4 * spread[r]:
                break
        quantile[r] = x
