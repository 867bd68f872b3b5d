"""A Metropolis step for heavy censoring, with z integrated out and a_i summed over a lattice.

When most rows are censored, the latent values pin the parameters that generated them, and Gibbs
steps crawl. This step looks at the likelihood instead. It is a quadrature, but an exact one:

Write `a_i = mean_i + sd_i * xi_i`, with the mean and SD given the unit's uncensored rows. Cut the
line of xi_i into windows of NODES equal cells. Given its window and its offset within a cell,
xi_i is one of NODES known points. Sum over those, update the parameters, and draw the point
again. The cells' size and place affect how often a proposal is accepted, and nothing else.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from bayestobit._gibbs.algebra import combine, zeros
from bayestobit._gibbs.plain.data import PlainData
from bayestobit._gibbs.plain.pooled import Pooled, log_likelihood, set_residual_squares, shrinkage
from bayestobit._gibbs.plain.spread import PlainPrior
from bayestobit._gibbs.state import State, log_coef_prior, record
from bayestobit._model.distributions import log_density
from bayestobit._numerics.arrays import Floats
from bayestobit._numerics.jit import borrowing_kernel
from bayestobit._numerics.normal import log_cdfs

NODES = 4
PROPOSALS = 2  # a sweep; each costs one evaluation, and the current point costs another


class Observed(NamedTuple):
    """The uncensored rows, with units grouped by how many they have."""

    pooled: Pooled
    cross: Floats
    unit_X: Floats  # (coefficients, active units)


class Lattice(NamedTuple):
    """A *point* is the coefficients, then the logs of the free SDs."""

    observed: Observed
    center: Floats  # of xi, by active unit
    spacing: Floats
    mode: Floats  # of the proposal, a multivariate t
    root: Floats  # its scale matrix is root @ root.T
    inverse_root: Floats
    degrees: int


class LatticeScratch(NamedTuple):
    first_node: Floats  # by active unit
    mean: Floats
    sd: Floats
    argument: Floats  # by censored row: of Phi
    stride: Floats  # its change from node to node
    log_mass: Floats
    weights: Floats  # (2, active units, nodes): at the current point and at the proposed one
    squares: Floats
    points: Floats  # the current one and the proposed one
    tally: Floats  # proposals accepted, proposals made


def lattice_scratch(data: PlainData, observed: Observed, nodes: int) -> LatticeScratch:
    return LatticeScratch(
        **zeros(len(data.size), "first_node", "mean", "sd"),
        **zeros(len(data.limit), "argument", "stride", "log_mass"),
        weights=np.zeros((2, len(data.size), nodes)),
        squares=np.zeros(len(observed.cross)),
        points=np.zeros((2, len(data.X) + 2)),
        tally=np.zeros(2),
    )


@borrowing_kernel
def metropolis_step(
    rng: Generator,
    data: PlainData,
    prior: PlainPrior,
    state: State,
    effect: Floats,
    lattice: Lattice,
    own: LatticeScratch,
) -> None:
    """Update the parameters and `effect`. The latent values must be drawn afresh after it."""
    k, nodes = len(state.coef), own.weights.shape[2]
    point, proposed = own.points[0][: len(lattice.mode)], own.points[1][: len(lattice.mode)]
    record(state, point)
    for j in range(k, len(point)):
        point[j] = np.log(point[j])
    observed, spacing = lattice.observed, lattice.spacing

    condition_on_observed(data, observed, prior, point, own)
    for unit in range(len(effect)):
        if nodes > 1:
            xi = (effect[unit] - own.mean[unit]) / own.sd[unit]
            cell = np.floor((xi - lattice.center[unit]) / spacing[unit] + 0.5 * nodes)
            own.first_node[unit] = xi - spacing[unit] * (cell % nodes)

    current = 0
    ratio = log_target(data, observed, prior, point, spacing, own, own.weights[current])
    ratio -= _log_proposal(lattice, point)
    for _ in range(PROPOSALS):
        _propose(rng, lattice, proposed)
        rival = log_target(data, observed, prior, proposed, spacing, own, own.weights[1 - current])
        rival -= _log_proposal(lattice, proposed)
        own.tally[1] += 1
        if rival > ratio - rng.standard_exponential():
            point, proposed, ratio, current = proposed, point, rival, 1 - current
            own.tally[0] += 1

    for j in range(k):
        state.coef[j] = point[j]
    for slot in range(len(state.values)):
        state.values[slot] = np.exp(point[k + slot])
    condition_on_observed(data, observed, prior, point, own)
    for unit in range(len(effect)):
        node, rest = 0, rng.random() - own.weights[current, unit, 0]
        while rest > 0.0 and node < nodes - 1:
            node += 1
            rest -= own.weights[current, unit, node]
        effect[unit] = own.mean[unit] + own.sd[unit] * (own.first_node[unit] + node * spacing[unit])


@borrowing_kernel
def condition_on_observed(
    data: PlainData, observed: Observed, prior: PlainPrior, point: Floats, own: LatticeScratch
) -> tuple[float, float]:
    """Set the mean and SD of each a_i given its uncensored rows; return the two SDs."""
    k = len(data.X)
    effect_sd = np.exp(point[k + prior.effect_sd]) if prior.effect_sd >= 0 else 0.0
    error_sd = np.exp(point[k + prior.error_sd]) if prior.error_sd >= 0 else 1.0
    combine(observed.unit_X, point[:k], own.mean)
    for unit in range(len(own.mean)):
        seen = data.size[unit] - (data.starts[unit + 1] - data.starts[unit])
        pull = shrinkage(effect_sd, error_sd, seen)
        own.mean[unit] = pull * (data.observed_sum[unit] - own.mean[unit])
        own.sd[unit] = error_sd * np.sqrt(pull)
    return effect_sd, error_sd


@borrowing_kernel
def log_target(
    data: PlainData,
    observed: Observed,
    prior: PlainPrior,
    point: Floats,
    spacing: Floats,
    own: LatticeScratch,
    weights: Floats,
) -> float:
    """The log posterior of `point` given the nodes. `weights` gets each node's probability."""
    k = len(data.X)
    coef = point[:k]
    effect_sd, error_sd = condition_on_observed(data, observed, prior, point, own)
    pooled = observed.pooled
    set_residual_squares(pooled, observed.cross, coef, own.squares)
    value = log_likelihood(pooled.size, pooled.units, own.squares, effect_sd, error_sd)
    value += log_coef_prior(prior.coef, coef)
    for slot in range(len(point) - k):
        value += log_density(prior.table, slot, np.exp(point[k + slot])) + point[k + slot]
    return value + _censored_part(data, coef, error_sd, spacing, own, weights)


@borrowing_kernel
def _censored_part(
    data: PlainData,
    coef: Floats,
    sigma: float,
    spacing: Floats,
    own: LatticeScratch,
    weights: Floats,
) -> float:
    index, stride, log_mass, starts = own.argument, own.stride, own.log_mass, data.starts
    combine(data.X, coef, index)
    for unit in range(len(weights)):
        effect = own.mean[unit] + own.sd[unit] * own.first_node[unit]
        step = own.sd[unit] * spacing[unit]
        for r in range(starts[unit], starts[unit + 1]):
            index[r] = data.side[r] / sigma * (index[r] + effect - data.limit[r])
            stride[r] = data.side[r] / sigma * step
    nodes = weights.shape[1]
    for node in range(nodes):
        log_cdfs(index, log_mass)
        for r in range(len(index)):
            index[r] += stride[r]
        for unit in range(len(weights)):
            total = -0.5 * (own.first_node[unit] + node * spacing[unit]) ** 2
            for r in range(starts[unit], starts[unit + 1]):
                total += log_mass[r]
            weights[unit, node] = total
    value = 0.0
    for unit in range(len(weights)):
        peak, mass = -np.inf, 0.0
        for node in range(nodes):
            peak = max(peak, weights[unit, node])
        for node in range(nodes):
            weights[unit, node] = np.exp(weights[unit, node] - peak)
            mass += weights[unit, node]
        for node in range(nodes):
            weights[unit, node] /= mass
        value += peak + np.log(mass)
    return value


@borrowing_kernel
def _propose(rng: Generator, lattice: Lattice, point: Floats) -> None:
    squares = 0.0
    for _ in range(lattice.degrees):
        squares += rng.standard_normal() ** 2
    for i in range(len(point)):
        point[i] = lattice.mode[i]
    for j in range(len(point)):
        shock = rng.standard_normal() * np.sqrt(lattice.degrees / squares)
        for i in range(len(point)):
            point[i] += lattice.root[i, j] * shock


@borrowing_kernel
def _log_proposal(lattice: Lattice, point: Floats) -> float:
    squares = 0.0
    for i in range(len(point)):
        shock = 0.0
        for j in range(len(point)):
            shock += lattice.inverse_root[i, j] * (point[j] - lattice.mode[j])
        squares += shock * shock
    return -0.5 * (lattice.degrees + len(point)) * np.log1p(squares / lattice.degrees)
