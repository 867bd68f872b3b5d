"""The step that finds rho_ar when a unit's rows are several periods apart."""

import numpy as np
from numpy.random import Generator

from bayestobit._gibbs.state import RHO_AR, SIGMA_E, SIGMA_U, Prior, State, log_prior
from bayestobit._gibbs.whitening import Kinds, Residuals, Spread, log_likelihood, update_spread
from bayestobit._numerics.jit import kernel


@kernel
def jump_rho(
    rng: Generator,
    gap: float,
    kinds: Kinds,
    sums: Residuals,
    spread: Spread,
    prior: Prior,
    state: State,
) -> None:
    """A Metropolis jump between the peaks and the plateau that rho_ar has across long gaps.

    The proposal is uniform in rho_ar or, as often, in the signed correlation across `gap`. Where
    sigma_e is free, the errors' stationary SD stays as it is.
    """
    point = state.covariance
    rho, sigma_e = point[RHO_AR], point[SIGMA_E]
    size = rng.random() ** (1.0 / gap if rng.random() < 0.5 else 1.0)
    proposed = size if rng.random() < 0.5 else -size
    log_ratio = log_prior(prior, RHO_AR, proposed) - log_likelihood(spread, point[SIGMA_U], sigma_e)
    log_ratio += np.log1p(gap * abs(rho) ** (gap - 1.0)) - np.log1p(gap * size ** (gap - 1.0))
    point[RHO_AR] = proposed
    for slot in prior.free:
        if slot == SIGMA_E:
            stretch = np.sqrt((1.0 - proposed * proposed) / (1.0 - rho * rho))
            point[slot] *= stretch
            log_ratio += log_prior(prior, slot, point[slot]) - log_prior(prior, slot, sigma_e)
            log_ratio += np.log(stretch)
    update_spread(kinds, sums, point, spread)
    log_ratio += log_likelihood(spread, point[SIGMA_U], point[SIGMA_E])
    if not log_ratio > -rng.standard_exponential():
        point[RHO_AR], point[SIGMA_E] = rho, sigma_e
        update_spread(kinds, sums, point, spread)
