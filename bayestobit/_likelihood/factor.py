"""A unit's mean and the Cholesky factor of its covariance, and the chain rule back through them.

`order[j]` is the position in the unit of the j-th row that GHK visits.
"""

import math

import numpy as np

from bayestobit._likelihood.gaussian import power
from bayestobit._likelihood.rows import Rows
from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._numerics.jit import kernel
from bayestobit._numerics.normal import log_cdf_and_slope


@kernel
def moments(rows: Rows, unit: int, values: Floats, mean: Floats) -> tuple[Floats, Floats]:
    """The mean and covariance of the latent vector, as in `unit_moments`."""
    first, size = rows.starts[unit], rows.starts[unit + 1] - rows.starts[unit]
    k, rho, lags = rows.X.shape[1], values[-1], rows.lag_columns
    scales_at = k + rows.n_initial + 1
    mu, cov = np.empty(size), np.empty((size, size))
    for t in range(size):
        mu[t] = mean[first + t]
        e, serial = rows.equation[first + t], 1.0 / (1.0 - rho * rho)
        for s in range(t, -1, -1):
            f = rows.equation[first + s]
            own = values[scales_at + e] * values[scales_at + f] * serial
            cov[t, s] = cov[s, t] = values[k + e] * values[k + f] + own
            if s > 0:
                serial *= power(rho, rows.periods[first + s] - rows.periods[first + s - 1])
    for t in range(rows.n_initial, size):
        for lag in range(min(len(lags), t)):
            mu[t] += values[lags[lag]] * mu[t - lag - 1]
            for s in range(size):
                cov[t, s] += values[lags[lag]] * cov[t - lag - 1, s]
    for t in range(rows.n_initial, size):
        for lag in range(min(len(lags), t)):
            for s in range(size):
                cov[s, t] += values[lags[lag]] * cov[s, t - lag - 1]
    return mu, cov


@kernel
def moments_backward(
    rows: Rows,
    unit: int,
    values: Floats,
    mu: Floats,
    cov: Floats,
    d_cov: Floats,
    d_mean: Floats,
    score: Floats,
) -> None:
    """On entry the unit's rows of `d_mean` hold derivatives by `mu`; `d_cov` is symmetric."""
    first, size = rows.starts[unit], len(mu)
    k, rho, lags = rows.X.shape[1], values[-1], rows.lag_columns
    scales_at = k + rows.n_initial + 1
    for t in range(size - 1, rows.n_initial - 1, -1):
        for lag in range(min(len(lags), t)):
            past, slope = t - lag - 1, values[lags[lag]]
            d_mean[first + past] += slope * d_mean[first + t]
            total = d_mean[first + t] * mu[past]
            for s in range(size):
                total += 2.0 * d_cov[t, s] * cov[past, s]
                d_cov[past, s] += slope * d_cov[t, s]
            score[lags[lag]] += total
    for t in range(size - 1, rows.n_initial - 1, -1):
        for lag in range(min(len(lags), t)):
            for s in range(size):
                d_cov[s, t - lag - 1] += values[lags[lag]] * d_cov[s, t]
    for t in range(size):
        e, serial = rows.equation[first + t], 1.0 / (1.0 - rho * rho)
        d_serial = 2.0 * rho * serial * serial
        for s in range(t, -1, -1):
            f, d = rows.equation[first + s], d_cov[t, s] * (1.0 if s == t else 2.0)
            score[k + e] += d * values[k + f]
            score[k + f] += d * values[k + e]
            score[scales_at + e] += d * serial * values[scales_at + f]
            score[scales_at + f] += d * serial * values[scales_at + e]
            score[-1] += d * d_serial * values[scales_at + e] * values[scales_at + f]
            if s > 0:
                gap = rows.periods[first + s] - rows.periods[first + s - 1]
                d_serial = d_serial * power(rho, gap) + serial * gap * power(rho, gap - 1)
                serial *= power(rho, gap)


@kernel
def cholesky(cov: Floats, order: Ints) -> Floats:
    """The lower factor of `cov` with its rows and columns in `order`. NaN if there is none."""
    size = len(order)
    L = np.empty((size, size))
    for j in range(size):
        for i in range(j, size):
            total = cov[order[i], order[j]]
            for s in range(j):
                total -= L[i, s] * L[j, s]
            L[i, j] = math.sqrt(total) if i == j else total / L[j, j]
    return L


@kernel
def cholesky_backward(L: Floats, d_L: Floats, order: Ints) -> Floats:
    """The symmetric derivative by `cov`, from that by its factor, which is overwritten."""
    size = len(order)
    d_cov = np.empty((size, size))
    for j in range(size - 1, -1, -1):
        for i in range(size - 1, j, -1):
            d = d_L[i, j] / L[j, j]
            d_L[j, j] -= d * L[i, j]
            d_cov[order[i], order[j]] = d_cov[order[j], order[i]] = 0.5 * d
            for s in range(j):
                d_L[i, s] -= d * L[j, s]
                d_L[j, s] -= d * L[i, s]
        d = d_L[j, j] / L[j, j]
        d_cov[order[j], order[j]] = 0.5 * d
        for s in range(j):
            d_L[j, s] -= d * L[j, s]
    return d_cov


@kernel
def choose_order(y: Floats, side: Floats, mu: Floats, cov: Floats, order: Ints) -> None:
    """Observed rows first; then always the censored row least likely given those before it.

    This is Genz's rule. The later rows then hardly bind, so the weights hardly vary.
    """
    size = len(order)
    columns = np.empty((size, size))  # of the factor, by position in the unit
    gap, variance = np.empty(size), np.empty(size)
    for t in range(size):
        order[t], gap[t], variance[t] = t, y[t] - mu[t], cov[t, t]
    for j in range(size):
        best, least = j, np.inf
        for i in range(j, size):
            t = order[i]
            slack = -np.inf if side[t] == 0.0 else -side[t] * gap[t] / math.sqrt(variance[t])
            if slack < least - 1e-9:  # rounding must not break ties
                best, least = i, slack
        order[j], order[best] = order[best], order[j]
        t = order[j]
        sd = math.sqrt(variance[t])
        expected = gap[t] / sd if side[t] == 0.0 else side[t] * log_cdf_and_slope(least)[1]
        for i in range(j + 1, size):
            other, total = order[i], cov[order[i], t]
            for s in range(j):
                total -= columns[other, s] * columns[t, s]
            columns[other, j] = total / sd
            gap[other] -= columns[other, j] * expected
            variance[other] -= columns[other, j] * columns[other, j]
