"""The density of the parameters given the uniforms, and its gradient."""

from typing import NamedTuple

import numpy as np

from bayestobit._gibbs.algebra import dot
from bayestobit._gibbs.state import CoefPrior, State
from bayestobit._gibbs.steps.target import Derivatives
from bayestobit._gibbs.uniforms.batches import Course, Path, transport
from bayestobit._gibbs.uniforms.index import (
    Index,
    add_lags,
    pull_back_index,
    pull_back_lags,
    set_index,
)
from bayestobit._gibbs.uniforms.precision import (
    Patterns,
    Precisions,
    pull_back_precisions,
    set_precisions,
)
from bayestobit._gibbs.uniforms.recursion import Lanes
from bayestobit._model.structure import (
    Form,
    Matrices,
    PriorForm,
    add_prior_gradient,
    fill,
    fold_H,
    log_prior,
    pull_back,
)
from bayestobit._model.structure.ranges import constrain, log_slope_derivative, slope, unconstrain
from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._numerics.jit import borrowing_kernel


class Fixed(NamedTuple):
    """What all chains read. A *point* is the coefficients and then the unconstrained values."""

    course: Course
    patterns: Patterns
    form: Form
    prior: PriorForm
    coef_prior: CoefPrior
    ranges: Ints  # by slot, for its coordinate
    bends: Floats  # by slot: the coordinate is x + bend x^2. Only for an x that stops at 0
    linear: Index
    group: Ints  # (further levels, rows), into `State.groups`
    walls: Ints  # the coordinates that stop at 0
    latent_rows: Ints  # those of `State.z`


class Work(NamedTuple):
    """One chain's."""

    path: Path
    mean: Floats  # the path's, and its derivative, as packs
    d_mean: Floats
    spare: Floats  # a pack for each coefficient
    values: Floats  # at the last point
    groups: Floats
    m: Matrices
    precisions: Precisions
    lanes: Lanes
    d: Derivatives


@borrowing_kernel
def take_state(fixed: Fixed, work: Work, state: State, point: Floats) -> None:
    k, z = len(state.coef), work.path.z
    for j in range(k):
        point[j] = state.coef[j]
    for slot in range(len(state.values)):
        x = unconstrain(fixed.ranges[slot], state.values[slot])
        point[k + slot] = x + fixed.bends[slot] * x * x
    for r in range(len(state.z)):
        z[fixed.latent_rows[r]] = state.z[r]
    for group in range(len(state.groups)):
        work.groups[group] = state.groups[group]


@borrowing_kernel
def give_state(fixed: Fixed, work: Work, state: State, point: Floats) -> None:
    """The point must be the last that was evaluated."""
    z = work.path.z
    for j in range(len(state.coef)):
        state.coef[j] = point[j]
    for slot in range(len(state.values)):
        state.values[slot] = work.values[slot]
    for r in range(len(state.z)):
        state.z[r] = z[fixed.latent_rows[r]]


@borrowing_kernel
def log_density(fixed: Fixed, work: Work, point: Floats, mode: int, gradient: Floats) -> float:
    """`mode` is that of `transport`."""
    form, patterns, group, prior = fixed.form, fixed.patterns, fixed.group, fixed.coef_prior
    values, m, p, d = work.values, work.m, work.precisions, work.d
    of_row, mean, d_mean = form.kinds.of_row, work.path.mean, work.path.d_mean
    k, total = len(work.spare), 0.0
    for slot in range(len(values)):
        stretch = _stretch(fixed.bends[slot], point[k + slot])
        values[slot] = constrain(fixed.ranges[slot], 2.0 * point[k + slot] / (1.0 + stretch))
        total += np.log(slope(fixed.ranges[slot], values[slot]) / stretch)
    total += log_prior(form, fixed.prior, values)
    gradient.fill(0.0)
    if not total > -np.inf:
        return -np.inf
    for j in range(k):
        pull = dot(prior.precision[j], point)
        total += point[j] * (prior.pull[j] - 0.5 * pull)
        gradient[j] = prior.pull[j] - pull
    fill(form, values, m)
    set_index(fixed.linear, point, work.mean)
    for level in range(len(group)):
        for r in range(len(mean)):
            mean[r] += m.G[of_row[r], form.n_effects + level] * work.groups[group[level, r]]
    add_lags(fixed.linear, point, mean)
    total += set_precisions(patterns, of_row, m, point, p)
    total += transport(fixed.course, p, work.path, work.lanes, mode)

    d.band.fill(0.0)
    d.G.fill(0.0)
    d.H.fill(0.0)
    d.scores.fill(0.0)
    pull_back_lags(fixed.linear, point, mean, d_mean, gradient)
    pull_back_index(fixed.linear, work.d_mean, work.spare, gradient)
    for level in range(len(group)):
        for r in range(len(mean)):
            d.G[of_row[r], form.n_effects + level] += d_mean[r] * work.groups[group[level, r]]
    pull_back_precisions(patterns, of_row, m, point, p, d.band, d.H, gradient)
    fold_H(form, m, d.H, d.band, d.G)
    pull_back(form, values, m, d.kind, d.owner, d.band, d.G, d.scores)
    add_prior_gradient(form, fixed.prior, values, d.scores[0])
    for slot in range(len(values)):
        kind, value, bend = fixed.ranges[slot], values[slot], fixed.bends[slot]
        stretch = _stretch(bend, point[k + slot])
        rise = d.scores[0, slot] * slope(kind, value) + log_slope_derivative(kind, value)
        gradient[k + slot] = (rise - 2.0 * bend / stretch) / stretch
    return total


@borrowing_kernel
def _stretch(bend: float, coordinate: float) -> float:
    """The coordinate's derivative in x."""
    return np.sqrt(1.0 + 4.0 * bend * coordinate)
