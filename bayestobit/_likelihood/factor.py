"""A unit's mean and the Cholesky factor of its covariance, and the chain rule back through them.

`order[j]` is the position in the unit of the j-th row that GHK visits.
"""

import math

import numpy as np

from bayestobit._likelihood.gaussian import power
from bayestobit._likelihood.rows import Rows
from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._numerics.jit import borrowing_kernel, inlined_kernel, kernel
from bayestobit._numerics.normal import log_cdf_and_slope

# The columns of `terms`. By row: loading, scale, correlation with the row before, its slope in
# rho_ar, and a sum that `moments_backward` builds.
TERMS = 5
LOADING, SCALE, CARRY, D_CARRY, D_SCALE = range(TERMS)


@kernel
def moments(rows: Rows, unit: int, values: Floats, mean: Floats) -> tuple[Floats, Floats]:
    """The mean and covariance of the latent vector, as in `unit_moments`."""
    first, size = rows.starts[unit], rows.starts[unit + 1] - rows.starts[unit]
    mu, cov = np.empty(size), np.empty((size, size))
    fill_moments(rows, first, values, mean, np.empty((size, TERMS)), mu, cov)
    return mu, cov


@borrowing_kernel
def fill_moments(
    rows: Rows, first: int, values: Floats, mean: Floats, terms: Floats, mu: Floats, cov: Floats
) -> None:
    k, rho, size = rows.X.shape[1], values[-1], len(mu)
    for t in range(size):
        e = rows.equation[first + t]
        terms[t, LOADING], terms[t, SCALE] = values[k + e], values[k + rows.n_initial + 1 + e]
        gap = rows.periods[first + t] - rows.periods[first + t - 1] if t else 1
        terms[t, CARRY], terms[t, D_CARRY] = power(rho, gap), gap * power(rho, gap - 1)
        terms[t, D_SCALE] = 0.0
    stationary = 1.0 / (1.0 - rho * rho)
    for s in range(size):
        mu[s] = mean[first + s]
        loading, serial = terms[s, LOADING], terms[s, SCALE] * stationary
        cov[s, s] = loading * loading + serial * terms[s, SCALE]
        for t in range(s + 1, size):
            serial *= terms[t, CARRY]
            cov[t, s] = cov[s, t] = loading * terms[t, LOADING] + serial * terms[t, SCALE]
    lags, n_initial = rows.lag_columns, rows.n_initial
    for t in range(n_initial, size):
        for lag in range(min(len(lags), t)):
            past, slope = np.uint64(t - lag - 1), values[lags[lag]]
            mu[t] += slope * mu[past]
            for s in range(size):
                cov[t, s] += slope * cov[past, s]
    for t in range(n_initial, size):
        for lag in range(min(len(lags), t)):
            past, slope = np.uint64(t - lag - 1), values[lags[lag]]
            for s in range(size):
                cov[s, t] += slope * cov[s, past]


@borrowing_kernel
def moments_backward(
    rows: Rows,
    first: int,
    values: Floats,
    terms: Floats,
    mu: Floats,
    cov: Floats,
    d_cov: Floats,
    d_mean: Floats,
    score: Floats,
) -> None:
    """On entry the unit's rows of `d_mean` hold derivatives by `mu`; `d_cov` is symmetric."""
    size, lags = len(mu), rows.lag_columns
    for row in range(size - 1, rows.n_initial - 1, -1):
        for lag in range(min(len(lags), row)):
            now, past, slope = np.uint64(row), np.uint64(row - lag - 1), values[lags[lag]]
            d_mean[first + row - lag - 1] += slope * d_mean[first + row]
            total = d_mean[first + row] * mu[past]
            for s in range(size):
                total += 2.0 * d_cov[now, s] * cov[past, s]
                d_cov[past, s] += slope * d_cov[now, s]
            score[lags[lag]] += total
    for row in range(size - 1, rows.n_initial - 1, -1):
        for lag in range(min(len(lags), row)):
            now, past, slope = np.uint64(row), np.uint64(row - lag - 1), values[lags[lag]]
            for s in range(size):
                d_cov[s, past] += slope * d_cov[s, now]
    _errors_backward(rows, first, values, terms, d_cov, score)


@inlined_kernel
def _errors_backward(
    rows: Rows, first: int, values: Floats, terms: Floats, d_cov: Floats, score: Floats
) -> None:
    k, size, rho = rows.X.shape[1], len(d_cov), values[-1]
    stationary, d_rho = 1.0 / (1.0 - rho * rho), 0.0
    for s in range(size):
        serial, d_serial = stationary, 2.0 * rho * stationary * stationary
        own, by_rho = 0.0, 0.5 * d_cov[s, s] * d_serial * terms[s, SCALE]
        for t in range(s + 1, size):
            d_serial = d_serial * terms[t, CARRY] + serial * terms[t, D_CARRY]
            serial *= terms[t, CARRY]
            own += d_cov[s, t] * serial * terms[t, SCALE]
            terms[t, D_SCALE] += d_cov[s, t] * serial * terms[s, SCALE]
            by_rho += d_cov[s, t] * d_serial * terms[t, SCALE]
        d_loading = 0.0
        for t in range(size):
            d_loading += d_cov[s, t] * terms[t, LOADING]
        own += terms[s, D_SCALE] + d_cov[s, s] * stationary * terms[s, SCALE]
        e = rows.equation[first + s]
        score[k + e] += 2.0 * d_loading
        score[k + rows.n_initial + 1 + e] += 2.0 * own
        d_rho += 2.0 * by_rho * terms[s, SCALE]
    score[-1] += d_rho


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
def cholesky_backward(L: Floats, d_L: Floats, order: Ints, d_cov: Floats) -> None:
    """The symmetric derivative by `cov`, from that by its factor, which is overwritten."""
    size = len(order)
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
