"""The covariance parameters, by slice steps (Neal 2003) with the unit effects integrated out."""

import numpy as np
from numpy.random import Generator

from bayestobit._gibbs.state import (
    RHO_AR,
    SIGMA_E,
    SIGMA_U,
    Prior,
    State,
    is_theta,
    log_prior,
)
from bayestobit._gibbs.whitening import Kinds, Residuals, Spread, log_likelihood, update_spread
from bayestobit._numerics.arrays import Floats
from bayestobit._numerics.jit import kernel

_MAX_STEPS_OUT = 30
_MAX_SHRINKS = 100

Sums = tuple[Kinds, Residuals] | None  # None where only sigma_u and sigma_e are free


@kernel
def draw_covariance(
    rng: Generator, sums: Sums, spread: Spread, prior: Prior, state: State, adapt: bool
) -> None:
    """One step for each free parameter. `spread` must be current, and is left so."""
    n_free = len(prior.free)
    # A persistent error and a unit effect look alike, so one more step trades them off.
    ridge = state.covariance[SIGMA_U] > 0.0 and state.covariance[RHO_AR] != 0.0
    origin = state.covariance.copy()
    for index in range(n_free + ridge):
        step = prior.free[index] if index < n_free else len(origin)
        for slot in range(len(origin)):
            origin[slot] = state.covariance[slot]
        jump = _slice(rng, step, state.widths[step], origin, state.covariance, sums, spread, prior)
        if adapt:
            state.widths[step] += 0.1 * (4.0 * abs(jump) - state.widths[step])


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


@kernel
def _slice(
    rng: Generator,
    step: int,
    width: float,
    origin: Floats,
    point: Floats,
    sums: Sums,
    spread: Spread,
    prior: Prior,
) -> float:
    """Move `point` from `origin` along the step's path, and return how far."""
    level = _density_at(0.0, step, origin, point, sums, spread, prior) - rng.standard_exponential()
    left = -width * rng.random()
    right = left + width
    steps_left = int(_MAX_STEPS_OUT * rng.random())
    for _ in range(steps_left):
        if not _density_at(left, step, origin, point, sums, spread, prior) > level:
            break
        left -= width
    for _ in range(_MAX_STEPS_OUT - 1 - steps_left):
        if not _density_at(right, step, origin, point, sums, spread, prior) > level:
            break
        right += width
    for _ in range(_MAX_SHRINKS):
        distance = left + (right - left) * rng.random()
        if _density_at(distance, step, origin, point, sums, spread, prior) > level:
            return distance
        if distance < 0.0:
            left = distance
        else:
            right = distance
    _density_at(0.0, step, origin, point, sums, spread, prior)  # the density is not a number
    return 0.0


@kernel
def _density_at(
    distance: float,
    step: int,
    origin: Floats,
    point: Floats,
    sums: Sums,
    spread: Spread,
    prior: Prior,
) -> float:
    """Set `point` that far along the step's path, and give the log posterior of the distance."""
    on_ridge = step == len(origin)
    if step == RHO_AR or on_ridge:
        rho = np.tanh(np.arctanh(origin[RHO_AR]) + distance)
        point[RHO_AR] = rho
        value = log_prior(prior, RHO_AR, rho) + np.log1p(-rho * rho)
        if on_ridge:  # sigma_e and the total variance stay as they are
            released = 1.0 / (1.0 - origin[RHO_AR] ** 2) - 1.0 / (1.0 - rho * rho)
            variance = origin[SIGMA_U] ** 2 + origin[SIGMA_E] ** 2 * released
            if not variance > 0.0:
                return -np.inf
            point[SIGMA_U] = np.sqrt(variance)
            value += log_prior(prior, SIGMA_U, point[SIGMA_U]) - 0.5 * np.log(variance)
    elif is_theta(step, origin):
        point[step] = origin[step] + distance
        value = log_prior(prior, step, point[step])
    else:
        point[step] = origin[step] * np.exp(distance)
        value = log_prior(prior, step, point[step]) + distance
    if sums is not None and step >= RHO_AR:
        update_spread(sums[0], sums[1], point, spread)
    return value + log_likelihood(spread, point[SIGMA_U], point[SIGMA_E])
