"""Small dense products for the kernels. Plain loops vectorise well, and unlike BLAS they start
no threads of their own and give the same bits every time."""

import numpy as np

from bayestobit._numerics.arrays import Floats
from bayestobit._numerics.jit import kernel


def zeros(length: int, *names: str) -> dict[str, Floats]:
    """Scratch vectors, by name."""
    return {name: np.zeros(length) for name in names}


@kernel
def dot(x: Floats, y: Floats) -> float:
    total = 0.0
    for r in range(len(x)):
        total += x[r] * y[r]
    return total


@kernel
def combine(columns: Floats, coef: Floats, out: Floats) -> None:
    """`out = coef @ columns`, for a matrix stored as (columns, rows)."""
    for r in range(len(out)):
        out[r] = 0.0
    for j in range(len(coef)):
        column, weight = columns[j], coef[j]
        for r in range(len(out)):
            out[r] += weight * column[r]


@kernel
def residual_squares(gram: Floats, coef: Floats) -> float:
    """`|z - X coef|^2` from the lower triangle of the cross-products of [X, z]."""
    k = len(coef)
    total = gram[k, k]
    for i in range(k):
        row = 0.5 * gram[i, i] * coef[i] - gram[k, i]
        for j in range(i):
            row += gram[i, j] * coef[j]
        total += 2.0 * row * coef[i]
    return total
