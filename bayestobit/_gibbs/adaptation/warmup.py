"""Warm-up, which also finds out how slowly the chains mix, and adds the steps that then pay."""

from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from bayestobit._gibbs.adaptation.axis import add_axis_step, review_axis_step
from bayestobit._gibbs.adaptation.lattice import (
    LATTICE_COST,
    add_lattice_step,
    lattice_suspended,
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
    stages, care = Stages(chains, rounds, to_terms), 2 if sweeper.panel.n_rows < _FEW_ROWS else 1
    total = np.inf if plan.tune is None else max(plan.tune, _LEAST_SWEEPS)
    length = int(min(total / 2, care * _FIRST_STAGE))
    rounds.expect(max(2 * length, plan.tune or 0) + plan.draws * (plan.thin or 1))
    time = unaided = stages.time(length, skip=length // 2)
    uniforms, rate = UniformsTrial(sweeper, stages, care), None
    on_lattice = time > _SLOW and add_lattice_step(sweeper, chains, stages.trace.mean(axis=(0, 1)))
    for stage in count():
        if not uniforms.in_use and (stage or not on_lattice):
            room = total - stages.swept - _LEAST_SWEEPS
            with lattice_suspended(chains, for_good=lambda: uniforms.in_use):
                time = uniforms.offer(time, 1 if rate is None else LATTICE_COST, room)
        if uniforms.in_use:
            review_axis_step(chains, unaided := time)
        is_timed = stage or uniforms.in_use
        settled = stages.trace.shape[1] >= min(_TIMES_TO_SETTLE * time, _LONGEST_STAGE)
        if stages.swept == total or (plan.tune is None and is_timed and settled):
            break

        if (unaided := max(unaided, time)) > _SLOW:
            add_axis_step(chains, stages.trace)  # a longer trace shows the axis better
        length = 2 * stages.trace.shape[1] if is_timed else length
        if time > _SLOW:
            uniforms.retune(room=total - stages.swept - length)
        if total - stages.swept < 2 * length:
            length = int(total - stages.swept)
        ahead = max(length, (plan.tune or 0) - stages.swept)
        rounds.expect(ahead + plan.draws * (plan.thin or _thinning(time, care)))
        time = stages.time(length)
        rate = review_lattice_step(chains) if on_lattice and not stage else rate
        review_axis_step(chains, max(unaided, time))
    rate = uniforms.acceptance if uniforms.in_use else rate
    return Warmup(int(stages.swept), plan.thin or _thinning(time, care), rate)


def _thinning(time: float, care: int) -> int:
    """Two kept draws to an autocorrelation time give an ESS of about 0.45 a draw."""
    return int(np.clip(round(care * time / 2), 1, care * MAX_THIN))
