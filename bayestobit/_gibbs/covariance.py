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
_CANDIDATES = 6  # even, so that no rank is its own mirror image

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
        width, point = state.widths[step], state.covariance
        if step < RHO_AR:
            jump = _overrelax(rng, step, width, origin, point, sums, spread, prior)
        else:
            jump = _slice(rng, step, width, origin, point, sums, spread, prior)
        if adapt:
            state.widths[step] += 0.1 * (4.0 * abs(jump) - state.widths[step])


@kernel
def _overrelax(
    rng: Generator,
    slot: int,
    width: float,
    origin: Floats,
    point: Floats,
    sums: Sums,
    spread: Spread,
    prior: Prior,
) -> float:
    """Neal's (1998) ordered overrelaxation of an SD. Returns the length of one slice step.

    The current value takes a random place in a short chain of slice steps, and gives way to the
    member of that chain whose rank mirrors its own.
    """
    values = np.full(_CANDIDATES, point[slot])
    turn = 1 + int(_CANDIDATES * rng.random())
    jump = 0.0
    for i in range(1, _CANDIDATES):
        origin[slot] = values[0 if i == turn else i - 1]
        jump = _slice(rng, slot, width, origin, point, sums, spread, prior)
        values[i] = point[slot]
    for i in range(_CANDIDATES):
        if _rank(values, i) + _rank(values, 0) == _CANDIDATES - 1:
            point[slot] = values[i]
    return jump


@kernel
def _rank(values: Floats, i: int) -> int:
    rank = 0
    for j in range(len(values)):
        rank += values[j] < values[i] or (values[j] == values[i] and j < i)
    return rank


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
