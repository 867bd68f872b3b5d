"""Metropolis steps along the posterior's slowest direction, given z.

A persistent outcome can come from the lag or from the unit effect. Those sit in different blocks
of the sweep, so Gibbs steps cross the ridge between them slowly. This step moves all parameters
at once, in *free coordinates*: coefficients, logs of scales, arctanh(rho_ar), theta * sigma_u.
"""

import numpy as np
from numpy.random import Generator
from scipy import linalg

from bayestobit._gibbs.serial_data import Scratch, SerialData
from bayestobit._gibbs.serial_residuals import refresh_sums
from bayestobit._gibbs.state import (
    RHO_AR,
    SIGMA_E,
    SIGMA_U,
    Prior,
    State,
    is_theta,
    log_coef_prior,
    log_prior,
)
from bayestobit._gibbs.whitening import log_likelihood
from bayestobit._model.layout import Layout
from bayestobit._numerics.arrays import Floats
from bayestobit._numerics.jit import kernel

_PROPOSALS = 4


def slowest_axis(trace: Floats, layout: Layout) -> Floats:
    """From draws of (chain, sweep, parameter): one posterior SD along the slowest direction."""
    free = trace.copy()
    for column, name in enumerate(layout.names[layout.n_coef :], start=layout.n_coef):
        if name.endswith(":theta"):
            free[..., column] *= trace[..., layout.names.index("sigma_u")]
        else:
            free[..., column] = (np.arctanh if name == "rho_ar" else np.log)(trace[..., column])
    size = free.shape[-1]
    total = np.cov(free.reshape(-1, size).T)
    moved = np.cov(np.diff(free, axis=1).reshape(-1, size).T)
    moved += np.diag(0.01 * np.diag(moved) + 1e-300)  # a short trace leaves it singular
    slowest = linalg.eigh(total, moved)[1][:, -1]
    return total @ slowest / np.sqrt(slowest @ total @ slowest)


@kernel
def step_along_axis(
    rng: Generator, data: SerialData, prior: Prior, state: State, work: Scratch, adapt: bool
) -> None:
    """Needs `work.spread` current, and leaves it and the residuals so."""
    coef, covariance = state.coef.copy(), state.covariance.copy()
    here, density, accepted = 0.0, _log_posterior(prior, state, work), True
    for _ in range(_PROPOSALS):
        there = here + state.widths[-1] * rng.standard_normal()
        _move(prior, coef, covariance, there, state)
        refresh_sums(data, state, work)
        rival = _log_posterior(prior, state, work)
        accepted = rival > density - rng.standard_exponential()
        if accepted:
            here, density = there, rival
        if adapt:
            state.widths[-1] *= 1.03 if accepted else 0.98
    if not accepted:
        _move(prior, coef, covariance, here, state)
        refresh_sums(data, state, work)


@kernel
def _move(prior: Prior, coef: Floats, covariance: Floats, distance: float, state: State) -> None:
    for j in range(len(coef)):
        state.coef[j] = coef[j] + distance * state.axis[j]
    for j, slot in enumerate(prior.free):  # sigma_u comes before theta
        step, value = distance * state.axis[len(coef) + j], covariance[slot]
        if slot == RHO_AR:
            value = np.tanh(np.arctanh(value) + step)
        elif is_theta(slot, covariance):
            value = (value * covariance[SIGMA_U] + step) / state.covariance[SIGMA_U]
        else:
            value *= np.exp(step)
        state.covariance[slot] = value


@kernel
def _log_posterior(prior: Prior, state: State, work: Scratch) -> float:
    """In free coordinates."""
    covariance = state.covariance
    density = log_likelihood(work.spread, covariance[SIGMA_U], covariance[SIGMA_E])
    for slot in prior.free:
        value = jacobian = covariance[slot]
        if slot == RHO_AR:
            jacobian = 1.0 - value * value
        elif is_theta(slot, covariance):
            jacobian = 1.0 / covariance[SIGMA_U]
        density += log_prior(prior, slot, value) + np.log(jacobian)
    return density + log_coef_prior(prior, state.coef)
