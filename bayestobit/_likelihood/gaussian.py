"""The density of a unit's whole latent vector and its score, in time linear in its length."""

import math

import numpy as np

from bayestobit._likelihood.rows import Rows, add_coefficient_scores
from bayestobit._numerics.arrays import Floats
from bayestobit._numerics.jit import inlined_kernel, kernel
from bayestobit._numerics.normal import LOG_SQRT_2PI

# The rows of the array that `whitening` returns.
CARRY, D_CARRY, GAIN, D_LOG_GAIN, PRECISION, RATIO, LOADING, WORK, WHITE = range(9)


class Gaussian:
    """The `Likelihood` that takes every row as observed."""

    def __init__(self, rows: Rows) -> None:
        self.rows = rows

    def __call__(self, values: Floats) -> tuple[Floats, Floats]:
        rows = self.rows
        loglik, scores = np.empty(rows.n_units), np.zeros((rows.n_units, len(values)))
        mean, d_mean = rows.X @ values[: rows.X.shape[1]], np.zeros(len(rows.y))
        _all_units(rows, values, mean, loglik, d_mean, scores)
        add_coefficient_scores(rows.X, rows.starts, d_mean, scores)
        return loglik, scores


@kernel
def _all_units(
    rows: Rows, values: Floats, mean: Floats, loglik: Floats, d_mean: Floats, scores: Floats
) -> None:
    for i in range(len(loglik)):
        loglik[i] = observed_unit(rows, i, values, mean, d_mean, scores[i])


@kernel
def observed_unit(
    rows: Rows, unit: int, values: Floats, mean: Floats, d_mean: Floats, score: Floats
) -> float:
    first = rows.starts[unit]
    white, constant = whitening(rows, unit, values)
    z = rows.y[first : rows.starts[unit + 1]]
    return constant + add_score(rows, first, z, values, mean, white, 1.0, d_mean, score)


@inlined_kernel
def power(base: float, exponent: int) -> float:
    return 1.0 if exponent == 0 else base if exponent == 1 else math.pow(base, exponent)


@kernel
def whitening(rows: Rows, unit: int, values: Floats) -> tuple[Floats, float]:
    """What makes a unit's errors independent given u, and its density's log constant.

    With `r = error * precision`, `(r[t] - carry r[t-1]) gain` is `loading * u` plus white noise.
    """
    first, size = rows.starts[unit], rows.starts[unit + 1] - rows.starts[unit]
    k, rho = rows.X.shape[1], values[-1]
    white = np.empty((WHITE + 1, size))
    constant, product, information, before = 0.0, 1.0, 1.0, 0.0
    for t in range(size):
        carry = d_carry = 0.0
        if t > 0:
            gap = rows.periods[first + t] - rows.periods[first + t - 1]
            carry, d_carry = power(rho, gap), gap * power(rho, gap - 1)
        gain = math.sqrt((1.0 - rho * rho) / (1.0 - carry * carry))
        white[CARRY, t], white[D_CARRY, t], white[GAIN, t] = carry, d_carry, gain
        white[D_LOG_GAIN, t] = carry * d_carry / (1.0 - carry * carry) - rho / (1.0 - rho * rho)
        e = rows.equation[first + t]
        white[PRECISION, t] = 1.0 / values[k + rows.n_initial + 1 + e]
        white[RATIO, t] = values[k + e] * white[PRECISION, t]
        white[LOADING, t] = (white[RATIO, t] - carry * before) * gain
        before = white[RATIO, t]
        information += white[LOADING, t] * white[LOADING, t]
        product *= gain * white[PRECISION, t]
        if not 1e-100 < product < 1e100:  # one logarithm serves many rows
            constant, product = constant + math.log(product), 1.0
    return white, constant + math.log(product / math.sqrt(information)) - size * LOG_SQRT_2PI


@kernel
def add_score(
    rows: Rows,
    first: int,
    z: Floats,
    values: Floats,
    mean: Floats,
    white: Floats,
    weight: float,
    d_mean: Floats,
    score: Floats,
) -> float:
    """Add `weight` times the score at latent values z. Returns the density's exponent."""
    k, lags, size = rows.X.shape[1], rows.lag_columns, len(z)
    information, pull, before = 1.0, 0.0, 0.0
    for t in range(size):
        error = z[t] - mean[first + t]
        for lag in range(min(len(lags), t) if t >= rows.n_initial else 0):
            error -= values[lags[lag]] * z[t - lag - 1]
        white[WORK, t] = error * white[PRECISION, t]
        white[WHITE, t] = (white[WORK, t] - white[CARRY, t] * before) * white[GAIN, t]
        before = white[WORK, t]
        information += white[LOADING, t] * white[LOADING, t]
        pull += white[LOADING, t] * white[WHITE, t]
    u, variance = pull / information, 1.0 / information
    exponent, d_rho, next_r, next_g = -0.5 * u * u, 0.0, 0.0, 0.0
    for t in range(size - 1, -1, -1):
        r, g, gain = white[WORK, t], white[RATIO, t], white[GAIN, t]
        rest = white[WHITE, t] - white[LOADING, t] * u
        exponent -= 0.5 * rest * rest
        d_loading = rest * u - white[LOADING, t] * variance
        d_log_gain = 1.0 - rest * white[WHITE, t] + d_loading * white[LOADING, t]
        d_rho += d_log_gain * white[D_LOG_GAIN, t]
        if t > 0:
            d_carry = gain * (rest * white[WORK, t - 1] - d_loading * white[RATIO, t - 1])
            d_rho += d_carry * white[D_CARRY, t]
        d_r, d_g = next_r - rest * gain, next_g + d_loading * gain
        next_r, next_g = rest * gain * white[CARRY, t], -d_loading * gain * white[CARRY, t]
        e, share = rows.equation[first + t], weight * white[PRECISION, t]
        score[k + e] += share * d_g
        score[k + rows.n_initial + 1 + e] -= share * (1.0 + d_r * r + d_g * g)
        d_mean[first + t] -= share * d_r
        for lag in range(min(len(lags), t) if t >= rows.n_initial else 0):
            score[lags[lag]] -= share * d_r * z[t - lag - 1]
    score[-1] += weight * d_rho
    return exponent
