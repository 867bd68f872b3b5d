"""Small dense algebra for the kernels. Plain loops vectorise well, and unlike BLAS they start
no threads of their own and give the same bits every time."""

from typing import Any

import numpy as np

from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._numerics.jit import borrowing_kernel


def zeros(shape: int | tuple[int, ...], *names: str) -> dict[str, Any]:
    """Scratch arrays, by name."""
    return {name: np.zeros(shape) for name in names}


def indices(values: Any) -> Ints:
    """Unsigned, which spares kernels the test for a negative index."""
    return np.ascontiguousarray(values, dtype=np.uint32)


@borrowing_kernel
def copy(source: Floats, target: Floats) -> None:
    for r in range(len(source)):
        target[r] = source[r]


@borrowing_kernel
def dot(x: Floats, y: Floats) -> float:
    total = 0.0
    for r in range(len(x)):
        total += x[r] * y[r]
    return total


@borrowing_kernel
def combine(columns: Floats, coef: Floats, out: Floats) -> None:
    """`out = coef @ columns`, for a matrix stored as (columns, rows)."""
    combine_from(columns, 0, coef, out)


@borrowing_kernel
def combine_from(columns: Floats, first: int, coef: Floats, out: Floats) -> None:
    """`combine` for the rows from `first` on. A slice of the matrix would not vectorise."""
    for r in range(len(out)):
        out[r] = 0.0
    in_fours = len(coef) // 4 * 4  # memory delivers four columns at once faster than one by one
    for j in range(0, in_fours, 4):
        a, b, c, d = (
            columns[j][first:],
            columns[j + 1][first:],
            columns[j + 2][first:],
            columns[j + 3][first:],
        )
        p, q, s, t = coef[j], coef[j + 1], coef[j + 2], coef[j + 3]
        for r in range(len(out)):
            out[r] = out[r] + p * a[r] + q * b[r] + s * c[r] + t * d[r]
    for j in range(in_fours, len(coef)):
        column, weight = columns[j][first:], coef[j]
        for r in range(len(out)):
            out[r] += weight * column[r]


@borrowing_kernel
def factor(matrix: Floats, size: int) -> None:
    """Cholesky's factor in place, from the lower triangle, for the first `size` columns.

    A further row is thereby solved forwards. A column with nothing left of it becomes 0.
    """
    for i in range(len(matrix)):
        for j in range(min(i + 1, size)):
            rest = matrix[i, j]
            for m in range(j):
                rest -= matrix[i, m] * matrix[j, m]
            if i == j:
                matrix[i, i] = 0.0 if rest <= 1e-15 * matrix[i, i] else np.sqrt(rest)
            else:
                matrix[i, j] = 0.0 if matrix[j, j] == 0.0 else rest / matrix[j, j]


@borrowing_kernel
def solve_backwards(lower: Floats, x: Floats) -> None:
    """`x = inv(lower.T) @ x`."""
    for i in range(len(x) - 1, -1, -1):
        for m in range(i + 1, len(x)):
            x[i] -= lower[m, i] * x[m]
        x[i] /= lower[i, i]


@borrowing_kernel
def invert_roots(M: Floats) -> None:
    """Replace each lower triangle `M[:, :, unit]` by R, the inverse of its Cholesky factor.

    Then `inv(M) = R'R`. The units are the innermost loop, so any number of effects vectorises.
    """
    size, _, units = M.shape
    for i in range(size):
        for j in range(i + 1):
            entry, pivot = M[i, j], M[j, j]
            for m in range(j):
                left, right = M[i, m], M[j, m]
                for unit in range(units):
                    entry[unit] -= left[unit] * right[unit]
            if i == j:
                for unit in range(units):
                    entry[unit] = 1.0 / np.sqrt(entry[unit])
            else:
                for unit in range(units):
                    entry[unit] *= pivot[unit]
    for i in range(size):
        for j in range(i):
            for unit in range(units):
                total = 0.0
                for m in range(j, i):
                    total += M[i, m, unit] * M[m, j, unit]
                M[i, j, unit] = -total * M[i, i, unit]


@borrowing_kernel
def times_roots(R: Floats, x: Floats, transposed: bool) -> None:
    """`x[:, unit] = R[:, :, unit] @ x[:, unit]` for every unit, with R lower triangular."""
    size = len(x)
    for step in range(size):
        i = step if transposed else size - 1 - step
        own, diagonal = x[i], R[i, i]
        for unit in range(len(own)):
            own[unit] *= diagonal[unit]
        for j in range(i + 1 if transposed else 0, size if transposed else i):
            other, entry = x[j], R[max(i, j), min(i, j)]
            for unit in range(len(own)):
                own[unit] += entry[unit] * other[unit]
