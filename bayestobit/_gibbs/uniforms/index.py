"""The rows' means, `inv(D) (X coef + offsets)`, and the way back to the coefficients."""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from bayestobit._gibbs.algebra import indices
from bayestobit._model.panel import Panel
from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._numerics.jit import borrowing_kernel
from bayestobit._numerics.packs import WIDTH, aligned_zeros, as_packs, lane_sum

_NEAR = 512  # units whose lags are taken together, so that their rows stay in cache


class Index(NamedTuple):
    """A *link* takes a latent lag. Those of a *run* share a position, so none waits on another."""

    X: Floats  # (packs of rows, coefficients, lanes)
    link_rows: Ints
    run_starts: Ints
    run_lag: Ints
    run_column: Ints


def plan_index(panel: Panel, lag_column: Ints) -> Index:
    n, k = panel.X.shape
    X = aligned_zeros(-(-n // WIDTH), k)
    for lane in range(WIDTH):
        X[: len(panel.X[lane::WIDTH]), :, lane] = panel.X[lane::WIDTH]
    rows, lags = np.nonzero(lag_column >= 0)
    keys = np.array([lag_column[rows, lags], lags, panel.position[rows], panel.unit[rows] // _NEAR])
    order = np.lexsort(keys)
    starts = np.flatnonzero(np.diff(keys[:, order], prepend=-1).any(axis=0))
    columns, lags = keys[:2, order[starts]]
    return Index(X, *map(indices, (rows[order], [*starts, len(rows)], lags + 1, columns)))


@borrowing_kernel
def set_index(index: Index, coef: Floats, out: Floats) -> None:
    """`out = X coef`, as (packs of rows, lanes)."""
    X, packs = as_packs(index.X), as_packs(out)
    for pack in range(len(X)):
        total = 0.0
        for j in range(X.shape[1]):
            total = total + coef[j] * X[pack, j]
        packs[pack] = total


@borrowing_kernel
def pull_back_index(index: Index, d_index: Floats, spare: Floats, d_coef: Floats) -> None:
    """`spare` has a pack for each coefficient."""
    X, packs, totals = as_packs(index.X), as_packs(d_index), as_packs(spare)
    spare.fill(0.0)
    for pack in range(len(X)):
        weight = packs[pack]
        for j in range(len(totals)):
            totals[j] += weight * X[pack, j]
    for j in range(len(totals)):
        d_coef[j] += lane_sum(totals[j])


@borrowing_kernel
def add_lags(index: Index, coef: Floats, mean: Floats) -> None:
    rows = index.link_rows
    for run in range(len(index.run_lag)):
        lag, weight = uint64(index.run_lag[run]), coef[index.run_column[run]]
        for link in range(uint64(index.run_starts[run]), uint64(index.run_starts[run + 1])):
            mean[rows[link]] += weight * mean[rows[link] - lag]


@borrowing_kernel
def pull_back_lags(
    index: Index, coef: Floats, mean: Floats, d_mean: Floats, d_coef: Floats
) -> None:
    rows = index.link_rows
    for run in range(len(index.run_lag) - 1, -1, -1):
        lag, column, total = uint64(index.run_lag[run]), index.run_column[run], 0.0
        weight = coef[column]
        for link in range(uint64(index.run_starts[run]), uint64(index.run_starts[run + 1])):
            pull, earlier = d_mean[rows[link]], rows[link] - lag
            d_mean[earlier] += weight * pull
            total += pull * mean[earlier]
        d_coef[column] += total
