"""A sweep for AR(1) errors, latent lags and Heckman's equations. No step conditions on a_i."""

from numpy.random import Generator

from bayestobit._gibbs.algebra import dot
from bayestobit._gibbs.coefficients import draw_coefficients
from bayestobit._gibbs.covariance import draw_covariance
from bayestobit._gibbs.serial_axis import step_along_axis
from bayestobit._gibbs.serial_data import Scratch, SerialData
from bayestobit._gibbs.serial_gls import gls_cross_products
from bayestobit._gibbs.serial_jump import jump_rho
from bayestobit._gibbs.serial_latents import draw_latents
from bayestobit._gibbs.serial_residuals import refresh_sums, update_residuals
from bayestobit._gibbs.state import Prior, State, record
from bayestobit._gibbs.whitening import (
    LOADING,
    OWN,
    PREVIOUS,
    set_weights,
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
            refresh_sums(data, state, work)
            draw_covariance(rng, (data.kinds, work.sums), work.spread, prior, state, adapt)
            if data.typical_gap > 1.0:
                jump_rho(rng, data.typical_gap, data.kinds, work.sums, work.spread, prior, state)
            if dot(state.axis, state.axis) > 0.0:
                step_along_axis(rng, data, prior, state, work, adapt)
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
