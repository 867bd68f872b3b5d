"""The residuals of the serial sweep, and their sums."""

from bayestobit._gibbs.algebra import combine
from bayestobit._gibbs.serial_data import Scratch, SerialData
from bayestobit._gibbs.state import State
from bayestobit._gibbs.whitening import (
    update_spread,
)
from bayestobit._numerics.jit import kernel


@kernel
def refresh_sums(data: SerialData, state: State, work: Scratch) -> None:
    """Bring the residuals and `work.spread` up to date with z and the parameters."""
    update_residuals(data, state, work)
    _sum_residuals(data, work)
    update_spread(data.kinds, work.sums, state.covariance, work.spread)


@kernel
def update_residuals(data: SerialData, state: State, work: Scratch) -> None:
    z, residual = work.z, work.residual
    combine(data.X, state.coef, residual)
    for r in range(len(z)):
        residual[r] = z[r] - residual[r]
    for index, column in enumerate(data.lag_columns):
        lag = index + 1
        for unit in range(len(data.starts) - 1):
            for r in range(data.starts[unit] + max(lag, data.n_initial), data.starts[unit + 1]):
                residual[r] -= state.coef[column] * z[r - lag]


@kernel
def _sum_residuals(data: SerialData, work: Scratch) -> None:
    products, cell_sums = work.sums.products, work.sums.cell_sums
    products.fill(0.0)
    cell_sums.fill(0.0)
    before = 0.0  # another unit's on a first row, where its weight is 0
    for r, now in enumerate(work.residual):
        kind, cell = data.row_kind[r], data.row_cell[r]
        products[kind, 0] += now * now
        products[kind, 1] += now * before
        products[kind, 2] += before * before
        cell_sums[cell, 0] += now
        cell_sums[cell, 1] += before
        before = now
