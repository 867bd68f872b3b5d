"""The dense precision `Q = A'(I - H M^-1 H') A` of a unit's latent values, and its derivative.

Here `A = C D` is banded and `M = I + H'H`. Units of one pattern share Q.
"""

from typing import NamedTuple

import numpy as np

from bayestobit._model.panel import Panel
from bayestobit._model.structure import Form, Matrices, unit_patterns
from bayestobit._numerics.arrays import Floats, Ints, offsets
from bayestobit._numerics.jit import borrowing_kernel


class Patterns(NamedTuple):
    of_unit: Ints
    first_row: Ints  # of one of its units
    starts: Ints  # into arrays by the patterns' rows
    squares: Ints  # into the flat matrices
    units: Floats  # how many have it
    lag_column: Ints  # (rows, lags): the coefficient of each latent lag, or -1


class Precisions(NamedTuple):
    Q: Floats  # flat, and then a 0 and a 1 for spare cells
    d_Q: Floats  # its derivative; only the sum with its transpose matters
    A: Floats  # (the patterns' rows, band)
    K: Floats  # H M^-1
    V: Floats  # A'K
    M: Floats  # scratch, as are the rest
    W: Floats
    d_A: Floats


def find_patterns(panel: Panel, form: Form) -> Patterns:
    of_unit, examples = unit_patterns(form, panel.starts)
    sizes, lags = panel.sizes[examples], np.arange(1, len(panel.lag_columns) + 1)
    return Patterns(
        of_unit=of_unit,
        first_row=panel.starts[examples].astype(np.int64),
        starts=offsets(sizes),
        squares=offsets(sizes**2),
        units=np.bincount(of_unit).astype(float),
        lag_column=np.where(panel.position[:, None] >= lags, panel.lag_table[panel.equation], -1),
    )


def empty_precisions(patterns: Patterns, form: Form) -> Precisions:
    band = form.kinds.behind.shape[1] + patterns.lag_column.shape[1]
    rows, q = patterns.starts[-1], form.n_effects
    return Precisions(
        Q=np.append(np.zeros(patterns.squares[-1]), [0.0, 1.0]),
        d_Q=np.zeros(patterns.squares[-1] + 2),
        A=np.zeros((rows, band)),
        K=np.zeros((rows, q)),
        V=np.zeros((rows, q)),
        M=np.zeros((q, q)),
        W=np.zeros((np.diff(patterns.starts).max(), q)),
        d_A=np.zeros(band),
    )


@borrowing_kernel
def _invert(M: Floats) -> float:
    """In place, by Gauss and Jordan. Gives the determinant."""
    determinant = 1.0
    for k in range(len(M)):
        pivot = M[k, k]
        determinant *= pivot
        M[k, k] = 1.0
        for j in range(len(M)):
            M[k, j] /= pivot
        for i in range(len(M)):
            if i != k:
                factor = M[i, k]
                M[i, k] = 0.0
                for j in range(len(M)):
                    M[i, j] -= factor * M[k, j]
    return determinant


@borrowing_kernel
def set_precisions(
    patterns: Patterns, of_row: Ints, m: Matrices, coef: Floats, p: Precisions
) -> float:
    """Gives the sum over units of `log|Q| / 2`."""
    A, K, V, M, W, lag_column = p.A, p.K, p.V, p.M, p.W, patterns.lag_column
    q, total = len(M), 0.0
    A.fill(0.0)
    V.fill(0.0)
    for pattern in range(len(patterns.units)):
        row, own, at = (
            patterns.first_row[pattern],
            patterns.starts[pattern],
            patterns.squares[pattern],
        )
        n, log_size = patterns.starts[pattern + 1] - own, 0.0
        Q = p.Q[at : at + n * n]
        Q.fill(0.0)
        M.fill(0.0)
        for r in range(n):
            kind = of_row[row + r]
            log_size += np.log(m.band[kind, 0])
            for j in range(min(r + 1, m.band.shape[1])):
                A[own + r, j] += m.band[kind, j]
                for lag in range(lag_column.shape[1]):
                    column = lag_column[row + r - j, lag]
                    if column >= 0:
                        A[own + r, j + lag + 1] -= m.band[kind, j] * coef[column]
            for c in range(q):
                W[r, c] = 0.0
                for d in range(q):
                    M[c, d] += m.H[kind, c] * m.H[kind, d]
        for c in range(q):
            M[c, c] += 1.0
        total += patterns.units[pattern] * (log_size - 0.5 * np.log(_invert(M)))
        for r in range(n):
            kind, reach = of_row[row + r], min(r + 1, A.shape[1])
            for c in range(q):
                value = 0.0
                for d in range(q):
                    value += m.H[kind, d] * M[d, c]
                K[own + r, c] = value
                for j in range(reach):
                    V[own + r - j, c] += A[own + r, j] * value
                    W[r - j, c] += A[own + r, j] * m.H[kind, c]
            for i in range(reach):
                for j in range(reach):
                    Q[(r - i) * n + r - j] += A[own + r, i] * A[own + r, j]
        for c in range(q):
            for i in range(n):
                for j in range(n):
                    Q[i * n + j] -= V[own + i, c] * W[j, c]
    return total


@borrowing_kernel
def pull_back_precisions(
    patterns: Patterns,
    of_row: Ints,
    m: Matrices,
    coef: Floats,
    p: Precisions,
    d_band: Floats,
    d_H: Floats,
    d_coef: Floats,
) -> None:
    """Add the derivatives of `d_Q` and of what `set_precisions` gives."""
    A, K, V, M, W, d_A, lag_column = p.A, p.K, p.V, p.M, p.W, p.d_A, patterns.lag_column
    q = len(M)
    for pattern in range(len(patterns.units)):
        row, own, at = (
            patterns.first_row[pattern],
            patterns.starts[pattern],
            patterns.squares[pattern],
        )
        n, count = patterns.starts[pattern + 1] - own, patterns.units[pattern]
        S = p.d_Q[at : at + n * n]
        for i in range(n):
            for j in range(i + 1):
                S[i * n + j] = S[j * n + i] = S[i * n + j] + S[j * n + i]
        M.fill(0.0)
        for i in range(n):  # W = S V and M = V'S V
            for c in range(q):
                value = 0.0
                for j in range(n):
                    value += S[i * n + j] * V[own + j, c]
                W[i, c] = value
                for d in range(q):
                    M[d, c] += V[own + i, d] * value
        for r in range(n):
            kind, reach = of_row[row + r], min(r + 1, A.shape[1])
            for j in range(reach):
                value = 0.0
                for i in range(reach):
                    value += A[own + r, i] * S[(r - i) * n + r - j]
                for c in range(q):
                    value -= m.H[kind, c] * W[r - j, c]
                d_A[j] = value
            for c in range(q):
                value = -count * K[own + r, c]
                for j in range(reach):
                    value -= A[own + r, j] * W[r - j, c]
                for d in range(q):
                    value += m.H[kind, d] * M[d, c]
                d_H[kind, c] += value
            d_band[kind, 0] += count / m.band[kind, 0]
            for j in range(min(r + 1, m.band.shape[1])):
                d_band[kind, j] += d_A[j]
                for lag in range(lag_column.shape[1]):
                    column = lag_column[row + r - j, lag]
                    if column >= 0:
                        d_band[kind, j] -= d_A[j + lag + 1] * coef[column]
                        d_coef[column] -= d_A[j + lag + 1] * m.band[kind, j]
