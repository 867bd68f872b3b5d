"""Warm-up, which also finds out how slowly the chains mix, and adds the steps that then pay."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayestobit._gibbs.adaptation.axis import add_axis_step, review_axis_step
from bayestobit._gibbs.adaptation.lattice import (
    LATTICE_COST,
    add_lattice_step,
    remove_lattice_step,
    review_lattice_step,
)
from bayestobit._gibbs.adaptation.stages import Stages
from bayestobit._gibbs.adaptation.uniforms import UniformsTrial
from bayestobit._gibbs.chain import Chain, Sweeper
from bayestobit._gibbs.rounds import Rounds
from bayestobit._numerics.arrays import Floats
from bayestobit._results.chains import Plan

MAX_THIN = 50
_SLOW = 7  # sweeps an effective draw, past which the lattice and the axis are tried
_LEAST_SWEEPS = 100  # an overrelaxed draw only halves its distance from a far start
_FIRST_STAGE = 200
_LONGEST_STAGE = 3200
_TIMES_TO_SETTLE = 20  # autocorrelation times in the last stage of an automatic warm-up
_FEW_ROWS = 1000  # a sweep is then so short that more of them cost next to nothing


class Warmup(NamedTuple):
    sweeps: int
    thin: int
    acceptance: float | None  # of the Metropolis step on all parameters, if one is in use


def warm_up(
    sweeper: Sweeper,
    chains: list[Chain],
    rounds: Rounds,
    plan: Plan,
    to_terms: Callable[[Floats], Floats],
) -> Warmup:
    """`to_terms` gives the user's terms from the chains' points."""
    stages, automatic = Stages(chains, rounds, to_terms), plan.tune is None
    care = 2 if sweeper.panel.n_rows < _FEW_ROWS else 1
    total = 2 * care * _FIRST_STAGE if plan.tune is None else max(plan.tune, _LEAST_SWEEPS)
    rounds.expect(total + plan.draws * (plan.thin or 1))
    time = unaided = stages.time(total // 2, skip=total // 4)
    first_trace, uniforms, rate = stages.trace, UniformsTrial(sweeper, stages, care), None
    on_lattice = time > _SLOW and add_lattice_step(sweeper, chains, first_trace.mean(axis=(0, 1)))
    if not on_lattice:
        time = uniforms.offer(time, room=np.inf if automatic else total // 2 - _LEAST_SWEEPS)

    if not (automatic and uniforms.in_use):
        if time > _SLOW:
            add_axis_step(chains, first_trace)
        time = stages.time(total // 2 if automatic else total - stages.swept)
        rate = review_lattice_step(chains) if on_lattice else None
        review_axis_step(chains, time if uniforms.in_use else max(unaided, time))
    while automatic:
        if not uniforms.in_use:
            time = uniforms.offer(time, cost=1 if rate is None else LATTICE_COST)
        if uniforms.in_use:
            remove_lattice_step(chains)
            review_axis_step(chains, unaided := time)
        length = 2 * stages.trace.shape[1]
        if length >= 2 * min(_TIMES_TO_SETTLE * time, _LONGEST_STAGE):
            break
        rounds.expect(length + plan.draws * (plan.thin or _thinning(time, care)))
        if (unaided := max(unaided, time)) > _SLOW:
            add_axis_step(chains, stages.trace)  # a longer trace shows the axis better
        time = stages.time(length)
        review_axis_step(chains, max(unaided, time))
    rate = uniforms.acceptance if uniforms.in_use else rate
    return Warmup(int(stages.swept), plan.thin or _thinning(time, care), rate)


def _thinning(time: float, care: int) -> int:
    """Two kept draws to an autocorrelation time give an ESS of about 0.45 a draw."""
    return int(np.clip(round(care * time / 2), 1, care * MAX_THIN))
