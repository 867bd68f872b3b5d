"""The cross-products that the serial sweep draws its coefficients from."""

import numpy as np

from bayestobit._gibbs.algebra import dot
from bayestobit._gibbs.serial_data import BLOCK, Scratch, SerialData
from bayestobit._gibbs.state import SIGMA_E, SIGMA_U, State
from bayestobit._gibbs.whitening import (
    shrinkage,
)
from bayestobit._numerics.arrays import Floats
from bayestobit._numerics.jit import kernel


@kernel
def gls_cross_products(data: SerialData, state: State, work: Scratch) -> None:
    """Of [X, z], filtered, less what each unit's effect explains."""
    k, n = data.X.shape
    sigma_u, sigma_e = state.covariance[SIGMA_U], state.covariance[SIGMA_E]
    _complete_lags(data, work)
    work.gram.fill(0.0)
    for first in range(0, n, BLOCK):
        end = min(first + BLOCK, n)
        own, previous = work.own[first:end], work.previous[first:end]
        for j in range(k + 1):
            column, row = _column(data, work, j), work.rows[j]
            now = column[first:end]
            row[0] = own[0] * now[0] - previous[0] * column[max(first - 1, 0)]
            for t in range(1, end - first):
                row[t] = own[t] * now[t] - previous[t] * now[t - 1]
        _add_cross_products(work.rows, end - first, 1.0, work.gram)
    if sigma_u == 0.0:
        return

    # A unit's sum of loading * filtered x is a weighted sum of x itself.
    weight, n_units = work.residual, len(data.starts) - 1
    for unit in range(n_units):
        loading_squares = after = 0.0
        for r in range(data.starts[unit + 1] - 1, data.starts[unit] - 1, -1):
            weight[r] = work.loading[r] * work.own[r] - after
            after = work.loading[r] * work.previous[r]
            loading_squares += work.loading[r] ** 2
        root = np.sqrt(shrinkage(sigma_u, sigma_e, loading_squares))
        for r in range(data.starts[unit], data.starts[unit + 1]):
            weight[r] *= root
    for first in range(0, n_units, BLOCK):
        end = min(first + BLOCK, n_units)
        for j in range(k + 1):
            column = _column(data, work, j)
            for unit in range(first, end):
                total = 0.0
                for r in range(data.starts[unit], data.starts[unit + 1]):
                    total += weight[r] * column[r]
                work.rows[j, unit - first] = total
        _add_cross_products(work.rows, end - first, -1.0, work.gram)


@kernel
def _complete_lags(data: SerialData, work: Scratch) -> None:
    for index, column in enumerate(data.lag_columns):
        lag, known, completed = index + 1, data.X[column], work.lags[index]
        for unit in range(len(data.starts) - 1):
            has_lag = data.starts[unit] + max(lag, data.n_initial)
            for r in range(data.starts[unit], data.starts[unit + 1]):
                completed[r] = known[r] + work.z[r - lag] if r >= has_lag else known[r]


@kernel
def _column(data: SerialData, work: Scratch, j: int) -> Floats:
    """Column j of the completed [X, z]."""
    for index, column in enumerate(data.lag_columns):
        if column == j:
            return work.lags[index]
    return data.X[j] if j < len(data.X) else work.z


@kernel
def _add_cross_products(rows: Floats, count: int, sign: float, gram: Floats) -> None:
    for i in range(len(gram)):
        for j in range(i + 1):
            gram[i, j] += sign * dot(rows[i][:count], rows[j][:count])
