"""The plain model's sweep, which touches only the censored rows and their units."""

from typing import Any

import numpy as np
from numpy.random import Generator

from bayestobit._gibbs.algebra import combine_from, dot
from bayestobit._gibbs.plain.data import PlainData, Scratch
from bayestobit._gibbs.plain.lattice import Lattice, LatticeScratch, metropolis_step
from bayestobit._gibbs.plain.pooled import set_cross_products, set_residual_squares, shrinkage
from bayestobit._gibbs.plain.spread import PlainPrior, draw_sds, two_sds
from bayestobit._gibbs.state import State, record
from bayestobit._gibbs.steps.coefficients import draw_coefficients
from bayestobit._numerics.arrays import Floats
from bayestobit._numerics.jit import borrowing_kernel
from bayestobit._numerics.truncated import draw_all_above, draw_between


@borrowing_kernel
def run_plain(
    rng: Generator,
    data: PlainData,
    prior: PlainPrior,
    state: State,
    widths: Floats,
    work: Scratch,
    out: Floats,
    thin: int,
    adapt: bool,
    metropolis: tuple[Lattice, LatticeScratch] | None,
) -> None:
    """Fill each row of `out` with the coefficients and values after `thin` more sweeps."""
    for draw in range(len(out)):
        for _ in range(thin):
            if metropolis is not None:  # a None compiles none of it
                draw_effects(rng, data, prior, state, work)
                metropolis_step(rng, data, prior, state, work.effect, metropolis[0], metropolis[1])
            sweep_block(rng, data, prior, state, work, metropolis is None)
            draw_given_cross(rng, data, prior, state, widths, work, adapt)
        record(state, out[draw])


@borrowing_kernel
def sweep_block(
    rng: Generator, data: PlainData, prior: PlainPrior, state: State, work: Scratch, effects: bool
) -> None:
    """The steps of a sweep that pass over rows, the first of them only if `effects`."""
    if effects:
        draw_effects(rng, data, prior, state, work)
    draw_latents(rng, data, prior, state, work)
    shift_censored_units(rng, data, prior, state, work)
    _complete_cross(data, state.z, work)


@borrowing_kernel
def draw_effects(
    rng: Generator, data: PlainData, prior: PlainPrior, state: State, work: Scratch
) -> None:
    """a_i given z, for the active units: nothing conditions on the others'."""
    effect_sd, error_sd = two_sds(prior, state.values)
    combine_from(data.unit_X, data.first_unit, state.coef, work.unit_mean)
    _sum_by_unit(data, state.z, work.unit_sum)
    for group in range(len(data.pooled.size)):
        pull = shrinkage(effect_sd, error_sd, data.pooled.size[group])
        sd = error_sd * np.sqrt(pull)
        for unit in range(data.group_starts[group], data.group_starts[group + 1]):
            residual = work.unit_sum[unit] - work.unit_mean[unit]
            work.effect[unit] = pull * residual + sd * rng.standard_normal()


@borrowing_kernel
def draw_latents(
    rng: Generator, data: PlainData, prior: PlainPrior, state: State, work: Scratch
) -> None:
    """Each censored z, given a_i."""
    sigma = two_sds(prior, state.values)[1]
    combine_from(data.X, data.first_row, state.coef, work.row_mean)
    z, mean, bound, side, limit = state.z, work.row_mean, work.bound, data.side, data.limit
    for unit in range(len(data.size)):
        for r in range(np.uint64(data.starts[unit]), np.uint64(data.starts[unit + 1])):
            mean[r] += work.effect[unit]
    for r in range(len(z)):
        bound[r] = side[r] * (limit[r] - mean[r]) / sigma
    draw_all_above(rng, bound, work.pending, z)
    for i in range(len(data.brackets)):
        row = data.brackets[i]
        top = (data.far_limit[row] - mean[row]) / sigma
        if z[row] > top:
            z[row] = draw_between(rng, bound[row], top)
    for r in range(len(z)):
        z[r] = mean[r] + side[r] * sigma * z[r]


@borrowing_kernel
def shift_censored_units(
    rng: Generator, data: PlainData, prior: PlainPrior, state: State, work: Scratch
) -> None:
    """Move a_i and all z together where no row is observed; apart, each pins the other."""
    sd, z = two_sds(prior, state.values)[0], state.z
    r: Any  # unsigned
    for unit in range(len(data.size) if sd > 0.0 else 0):
        first, end = data.starts[unit], data.starts[unit + 1]
        if end - first < data.size[unit]:
            continue
        down, up, r = -np.inf, np.inf, np.uint64(first)
        while r < np.uint64(end):
            near, far = data.limit[r] - z[r], data.far_limit[r] - z[r]
            down, up = max(down, min(near, far)), min(up, max(near, far))
            r += np.uint64(1)
        effect = work.effect[unit]
        moved = sd * draw_between(rng, (effect + down) / sd, (effect + up) / sd)
        for r in range(np.uint64(first), np.uint64(end)):
            z[r] += moved - effect


@borrowing_kernel
def draw_given_cross(
    rng: Generator,
    data: PlainData,
    prior: PlainPrior,
    state: State,
    widths: Floats,
    work: Scratch,
    adapt: bool,
) -> None:
    """The coefficients and then the SDs, given z alone, which `work.cross` must hold."""
    effect_sd, error_sd = two_sds(prior, state.values)
    set_cross_products(data.pooled, work.cross, effect_sd, error_sd, work.gram)
    draw_coefficients(rng, work.gram, prior.coef, state.coef)
    set_residual_squares(data.pooled, work.cross, state.coef, work.squares)
    draw_sds(rng, data.pooled, work.squares, prior, state.values, widths, work.candidates, adapt)


@borrowing_kernel
def _complete_cross(data: PlainData, z: Floats, work: Scratch) -> None:
    k, n_groups = len(data.X), len(data.pooled.size)
    _sum_by_unit(data, z, work.unit_sum)
    for j in range(k + 1):
        column = data.X[j][data.first_row :] if j < k else z
        work.cross[n_groups, j] = data.cross[n_groups, j] + dot(column[: len(z)], z)
        column = data.unit_X[j][data.first_unit :] if j < k else work.unit_sum
        for group in range(n_groups):
            first, end = data.group_starts[group], data.group_starts[group + 1]
            active = dot(column[first:end], work.unit_sum[first:end])
            work.cross[group, j] = data.cross[group, j] + active


@borrowing_kernel
def _sum_by_unit(data: PlainData, z: Floats, out: Floats) -> None:
    starts, r = data.starts, np.uint64(0)
    for unit in range(len(data.size)):
        total, end = data.observed_sum[unit], np.uint64(starts[unit + 1])
        while r < end:  # unsigned and not a range: these few rows are faster not vectorised
            total += z[r]
            r += np.uint64(1)
        out[unit] = total
