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

from bayestobit._gibbs.algebra import combine, residual_squares, zeros
from bayestobit._gibbs.state import (
    SIGMA_E,
    SIGMA_U,
    Prior,
    State,
    log_coef_prior,
    log_prior,
    record,
)
from bayestobit._gibbs.static import Scratch, StaticData, draw_effects, draw_given_effects
from bayestobit._gibbs.whitening import Spread, log_likelihood, shrinkage
from bayestobit._numerics.arrays import Floats
from bayestobit._numerics.jit import kernel
from bayestobit._numerics.normal import log_cdfs

NODES = 4
PROPOSALS = 2  # a sweep; each costs one evaluation, and the current point costs another


class Observed(NamedTuple):
    """The uncensored rows, with units grouped by how many they have."""

    total: Floats  # cross-products of [X, y]
    between: Floats
    group_size: Floats
    group_units: Floats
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
    spread: Spread
    tally: Floats  # proposals accepted, proposals made


def lattice_scratch(data: StaticData, observed: Observed, nodes: int) -> LatticeScratch:
    units, size = observed.group_units, observed.group_size
    return LatticeScratch(
        **zeros(len(data.size), "first_node", "mean", "sd"),
        **zeros(len(data.limit), "argument", "stride", "log_mass"),
        weights=np.zeros((2, len(data.size), nodes)),
        spread=Spread(np.array([size @ units, 0.0, 0.0]), units, size, np.zeros_like(size)),
        tally=np.zeros(2),
    )


@kernel
def run_lattice(
    rng: Generator,
    data: StaticData,
    prior: Prior,
    state: State,
    work: Scratch,
    out: Floats,
    thin: int,
    adapt: bool,
    lattice: Lattice,
    own: LatticeScratch,
) -> None:
    """`run_static`, with the Metropolis step between the effects and the latent values."""
    for draw in range(len(out)):
        for _ in range(thin):
            draw_effects(rng, data, state, work)
            metropolis_step(rng, data, prior, state, work.effect, lattice, own)
            draw_given_effects(rng, data, prior, state, work, adapt)
        record(state, prior, out[draw])


@kernel
def metropolis_step(
    rng: Generator,
    data: StaticData,
    prior: Prior,
    state: State,
    effect: Floats,
    lattice: Lattice,
    own: LatticeScratch,
) -> None:
    """Update the parameters and `effect`. The latent values must be drawn afresh after it."""
    k, nodes = len(state.coef), own.weights.shape[2]
    point, proposed = np.empty(len(lattice.mode)), np.empty(len(lattice.mode))
    record(state, prior, point)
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
    for j, slot in enumerate(prior.free):
        state.covariance[slot] = np.exp(point[k + j])
    condition_on_observed(data, observed, prior, point, own)
    for unit in range(len(effect)):
        node, rest = 0, rng.random() - own.weights[current, unit, 0]
        while rest > 0.0 and node < nodes - 1:
            node += 1
            rest -= own.weights[current, unit, node]
        effect[unit] = own.mean[unit] + own.sd[unit] * (own.first_node[unit] + node * spacing[unit])


@kernel
def condition_on_observed(
    data: StaticData, observed: Observed, prior: Prior, point: Floats, own: LatticeScratch
) -> tuple[float, float]:
    """Set the mean and SD of each a_i given its uncensored rows; return sigma_u and sigma_e."""
    k = len(data.X)
    sigma_u, sigma_e = 0.0, 1.0
    for j, slot in enumerate(prior.free):
        if slot == SIGMA_U:
            sigma_u = np.exp(point[k + j])
        elif slot == SIGMA_E:
            sigma_e = np.exp(point[k + j])
    combine(observed.unit_X, point[:k], own.mean)
    for unit in range(len(own.mean)):
        seen = data.size[unit] - (data.starts[unit + 1] - data.starts[unit])
        pull = shrinkage(sigma_u, sigma_e, seen)
        own.mean[unit] = pull * (data.observed_sum[unit] - own.mean[unit])
        own.sd[unit] = sigma_e * np.sqrt(pull)
    return sigma_u, sigma_e


@kernel
def log_target(
    data: StaticData,
    observed: Observed,
    prior: Prior,
    point: Floats,
    spacing: Floats,
    own: LatticeScratch,
    weights: Floats,
) -> float:
    """The log posterior of `point` given the nodes. `weights` gets each node's probability."""
    k = len(data.X)
    coef = point[:k]
    sigma_u, sigma_e = condition_on_observed(data, observed, prior, point, own)
    own.spread.totals[1] = residual_squares(observed.total, coef)
    for group in range(len(observed.group_size)):
        own.spread.between[group] = residual_squares(observed.between[group], coef)
    value = log_likelihood(own.spread, sigma_u, sigma_e) + log_coef_prior(prior, coef)
    for j, slot in enumerate(prior.free):
        value += log_prior(prior, slot, np.exp(point[k + j])) + point[k + j]
    return value + _censored_part(data, coef, sigma_e, spacing, own, weights)


@kernel
def _censored_part(
    data: StaticData,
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


@kernel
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


@kernel
def _log_proposal(lattice: Lattice, point: Floats) -> float:
    squares = 0.0
    for i in range(len(point)):
        shock = 0.0
        for j in range(len(point)):
            shock += lattice.inverse_root[i, j] * (point[j] - lattice.mode[j])
        squares += shock * shock
    return -0.5 * (lattice.degrees + len(point)) * np.log1p(squares / lattice.degrees)
