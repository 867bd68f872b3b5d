"""A sweep for AR(1) errors, latent lags and Heckman's equations. No step conditions on a_i."""

from numpy.random import Generator

from bayestobit._gibbs.algebra import combine
from bayestobit._gibbs.coefficients import draw_coefficients
from bayestobit._gibbs.covariance import draw_covariance
from bayestobit._gibbs.serial_data import Scratch, SerialData
from bayestobit._gibbs.serial_gls import gls_cross_products
from bayestobit._gibbs.serial_latents import draw_latents
from bayestobit._gibbs.state import Prior, State, record
from bayestobit._gibbs.whitening import (
    LOADING,
    OWN,
    PREVIOUS,
    set_weights,
    update_spread,
)
from bayestobit._numerics.arrays import Floats
from bayestobit._numerics.jit import kernel


@kernel
def run_serial(
    rng: Generator,
    data: SerialData,
    prior: Prior,
    state: State,
    work: Scratch,
    out: Floats,
    thin: int,
    adapt: bool,
) -> None:
    """Fill each row of `out` with the parameters after `thin` more sweeps."""
    for index, r in enumerate(data.censored_rows):
        work.z[r] = state.latent[index]
    update_residuals(data, state, work)
    for draw in range(len(out)):
        for _ in range(thin):
            set_filter(data, state, work)
            draw_latents(rng, data, state, work)
            gls_cross_products(data, state, work)
            draw_coefficients(rng, work.gram, prior, state)
            update_residuals(data, state, work)
            sum_residuals(data, work)
            update_spread(data.kinds, work.sums, state.covariance, work.spread)
            draw_covariance(rng, (data.kinds, work.sums), work.spread, prior, state, adapt)
        record(state, prior, out[draw])
    for index, r in enumerate(data.censored_rows):
        state.latent[index] = work.z[r]


@kernel
def set_filter(data: SerialData, state: State, work: Scratch) -> None:
    weights = work.sums.weights
    set_weights(data.kinds, state.covariance, weights)
    for r, kind in enumerate(data.row_kind):
        work.own[r], work.previous[r] = weights[kind, OWN], weights[kind, PREVIOUS]
        work.loading[r] = weights[kind, LOADING]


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
def sum_residuals(data: SerialData, work: Scratch) -> None:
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
