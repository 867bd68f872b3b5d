"""A sweep for independent errors, which touches only the censored rows and their units."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from bayestobit._gibbs.algebra import combine, dot, residual_squares, zeros
from bayestobit._gibbs.coefficients import draw_coefficients
from bayestobit._gibbs.covariance import draw_covariance
from bayestobit._gibbs.state import SIGMA_E, SIGMA_U, Prior, State, record
from bayestobit._gibbs.whitening import Spread, shrinkage
from bayestobit._model.panel import Panel
from bayestobit._numerics.arrays import Floats, Ints, group_sums, offsets
from bayestobit._numerics.jit import borrowing_kernel, kernel
from bayestobit._numerics.truncated import draw_all_above, draw_between


class StaticData(NamedTuple):
    """The *active* units, which have a censored row, grouped by their number of rows."""

    X: Floats  # (coefficients, censored rows)
    limit: Floats
    side: Floats
    starts: Ints  # by active unit, into the censored rows
    size: Floats  # by active unit: all its rows
    unit_X: Floats  # (coefficients, active units): sums over all rows
    observed_sum: Floats  # by active unit: the sum of its uncensored outcomes
    group_starts: Ints  # into the active units
    group_size: Floats
    group_units: Floats  # active or not
    # Cross-products of [X, z]; those with z leave out what the latent values add.
    total: Floats  # over rows
    between: Floats  # by group, over the units' sums


class Scratch(NamedTuple):
    row_mean: Floats  # by censored row
    bound: Floats
    pending: Ints
    unit_mean: Floats  # its sum over all rows, by active unit
    effect: Floats
    unit_sum: Floats  # of z
    total: Floats  # StaticData's cross-products, completed
    between: Floats
    gram: Floats
    spread: Spread


def unit_starts(panel: Panel, has_effects: bool) -> Ints:
    """Without effects the units do not matter, and one long loop is faster than many short."""
    return panel.starts if has_effects else np.array([0, panel.n_rows])


def grouped_cross_products(sums: Floats, sizes: Floats | Ints) -> tuple[Floats, Floats, Floats]:
    """The distinct sizes, their numbers of units, and the cross-products of those units' sums."""
    size, units = np.unique(sizes, return_counts=True)
    blocks = np.split(sums[np.argsort(sizes, kind="stable")], np.cumsum(units)[:-1])
    return size.astype(float), units.astype(float), np.array([block.T @ block for block in blocks])


def static_data(panel: Panel, has_effects: bool) -> tuple[StaticData, Ints]:
    """The sweep's arrays, and the panel's row for each latent value."""
    starts = unit_starts(panel, has_effects)
    sizes = np.diff(starts)
    n_censored = group_sums(panel.censored, starts).astype(np.int64)
    active = np.flatnonzero(n_censored)
    active = active[np.lexsort((n_censored[active], sizes[active]))]  # predictable loop lengths
    rank = np.zeros(len(sizes), dtype=np.int64)
    rank[active] = np.arange(len(active))
    rows = np.flatnonzero(panel.censored)
    rows = rows[np.argsort(np.repeat(rank, n_censored), kind="stable")]

    seen = np.where(panel.censored, 0.0, panel.y)
    unit_X, observed_sum = group_sums(panel.X, starts), group_sums(seen, starts)
    sums = np.column_stack([unit_X, np.where(n_censored == 0, observed_sum, 0.0)])
    group_size, group_units, between = grouped_cross_products(sums, sizes)
    cross = (seen @ panel.X)[None]
    data = StaticData(
        X=np.ascontiguousarray(panel.X[rows].T),
        limit=panel.y[rows],
        side=panel.side[rows],
        starts=offsets(n_censored[active]),
        size=sizes[active].astype(float),
        unit_X=np.ascontiguousarray(unit_X[active].T),
        observed_sum=observed_sum[active],
        group_starts=np.searchsorted(sizes[active], [*group_size, np.inf]),
        group_size=group_size,
        group_units=group_units,
        total=np.block([[panel.X.T @ panel.X, cross.T], [cross, seen @ seen]]),
        between=between,
    )
    return data, rows


def static_scratch(data: StaticData) -> Scratch:
    totals = np.array([data.group_size @ data.group_units, 0.0, 0.0])
    return Scratch(
        **zeros(len(data.limit), "row_mean", "bound"),
        pending=np.zeros(len(data.limit), dtype=np.uint32),
        **zeros(len(data.size), "unit_mean", "effect", "unit_sum"),
        total=data.total.copy(),
        between=data.between.copy(),
        gram=data.total.copy(),
        spread=Spread(totals, data.group_units, data.group_size, np.zeros_like(data.group_size)),
    )


@kernel
def run_static(
    rng: Generator,
    data: StaticData,
    prior: Prior,
    state: State,
    work: Scratch,
    out: Floats,
    thin: int,
    adapt: bool,
) -> None:
    """Fill each row of `out` with the parameters after `thin` more sweeps."""
    for draw in range(len(out)):
        for _ in range(thin):
            draw_effects(rng, data, state, work)
            draw_given_effects(rng, data, prior, state, work, adapt)
        record(state, prior, out[draw])


@kernel
def draw_given_effects(
    rng: Generator, data: StaticData, prior: Prior, state: State, work: Scratch, adapt: bool
) -> None:
    draw_latents(rng, data, state, work)
    shift_censored_units(rng, data, state, work)
    draw_parameters(rng, data, prior, state, work, adapt)


@borrowing_kernel
def draw_effects(rng: Generator, data: StaticData, state: State, work: Scratch) -> None:
    """a_i given z, for the active units: nothing conditions on the others'."""
    sigma_u, sigma_e = state.covariance[SIGMA_U], state.covariance[SIGMA_E]
    combine(data.unit_X, state.coef, work.unit_mean)
    _sum_by_unit(data, state, work)
    for group in range(len(data.group_size)):
        pull = shrinkage(sigma_u, sigma_e, data.group_size[group])
        sd = sigma_e * np.sqrt(pull)
        for unit in range(data.group_starts[group], data.group_starts[group + 1]):
            residual = work.unit_sum[unit] - work.unit_mean[unit]
            work.effect[unit] = pull * residual + sd * rng.standard_normal()


@borrowing_kernel
def draw_latents(rng: Generator, data: StaticData, state: State, work: Scratch) -> None:
    """Each censored z, given a_i."""
    sigma = state.covariance[SIGMA_E]
    combine(data.X, state.coef, work.row_mean)
    z, mean, bound, side, limit = state.latent, work.row_mean, work.bound, data.side, data.limit
    for unit in range(len(data.size)):
        for r in range(np.uint64(data.starts[unit]), np.uint64(data.starts[unit + 1])):
            mean[r] += work.effect[unit]
    for r in range(len(z)):
        bound[r] = side[r] * (limit[r] - mean[r]) / sigma
    draw_all_above(rng, bound, work.pending, z)
    for r in range(len(z)):
        z[r] = mean[r] + side[r] * sigma * z[r]


@borrowing_kernel
def shift_censored_units(rng: Generator, data: StaticData, state: State, work: Scratch) -> None:
    """Move a_i and all z together where no row is observed; apart, each pins the other."""
    sigma_u, z = state.covariance[SIGMA_U], state.latent
    for unit in range(len(data.size) if sigma_u > 0.0 else 0):
        first, end = data.starts[unit], data.starts[unit + 1]
        if end - first < data.size[unit]:
            continue
        down, up = -np.inf, np.inf
        for r in range(first, end):
            if data.side[r] > 0.0:
                down = max(down, data.limit[r] - z[r])
            else:
                up = min(up, data.limit[r] - z[r])
        effect = work.effect[unit]
        moved = sigma_u * draw_between(rng, (effect + down) / sigma_u, (effect + up) / sigma_u)
        for r in range(first, end):
            z[r] += moved - effect


@kernel
def draw_parameters(
    rng: Generator, data: StaticData, prior: Prior, state: State, work: Scratch, adapt: bool
) -> None:
    """The coefficients and then the SDs, given z alone."""
    _complete_cross_products(data, state, work)
    sigma_u, sigma_e = state.covariance[SIGMA_U], state.covariance[SIGMA_E]
    for i in range(len(work.gram)):
        for j in range(i + 1):
            work.gram[i, j] = work.total[i, j]
    for group in range(len(data.group_size)):
        pull = shrinkage(sigma_u, sigma_e, data.group_size[group])
        for i in range(len(work.gram)):
            for j in range(i + 1):
                work.gram[i, j] -= pull * work.between[group, i, j]
    draw_coefficients(rng, work.gram, prior, state)

    work.spread.totals[1] = residual_squares(work.total, state.coef)
    for group in range(len(data.group_size)):
        work.spread.between[group] = residual_squares(work.between[group], state.coef)
    draw_covariance(rng, None, work.spread, prior, state, adapt)


@borrowing_kernel
def _complete_cross_products(data: StaticData, state: State, work: Scratch) -> None:
    k, z = len(state.coef), state.latent
    _sum_by_unit(data, state, work)
    for j in range(k + 1):
        work.total[k, j] = data.total[k, j] + dot(data.X[j] if j < k else z, z)
        column = data.unit_X[j] if j < k else work.unit_sum
        for group in range(len(data.group_size)):
            first, end = data.group_starts[group], data.group_starts[group + 1]
            active = dot(column[first:end], work.unit_sum[first:end])
            work.between[group, k, j] = data.between[group, k, j] + active


@borrowing_kernel
def _sum_by_unit(data: StaticData, state: State, work: Scratch) -> None:
    starts, z, r = data.starts, state.latent, np.uint64(0)
    for unit in range(len(data.size)):
        total, end = data.observed_sum[unit], np.uint64(starts[unit + 1])
        while r < end:  # unsigned and not a range: these few rows are faster not vectorised
            total += z[r]
            r += np.uint64(1)
        work.unit_sum[unit] = total
