"""Warm-up, which also finds out how slowly the chains mix."""

from typing import NamedTuple

import numpy as np

from bayestobit._gibbs.chain import Chain, Sweeper
from bayestobit._gibbs.lattice_tuning import MAX_PARAMETERS, observed_part, tune_lattice
from bayestobit._gibbs.rounds import Rounds
from bayestobit._gibbs.serial_axis import slowest_axis
from bayestobit._numerics.arrays import Floats
from bayestobit._results import arviz_compat
from bayestobit._results.chains import Plan

MAX_THIN = 50
_SLOW = 7  # sweeps an effective draw, past which the extra steps are added
_LEAST_ACCEPTANCE = 0.15
_LEAST_SWEEPS = 100  # an overrelaxed draw only halves its distance from a far start
_FIRST_STAGE = 200
_LONGEST_STAGE = 3200
_TIMES_TO_SETTLE = 20  # autocorrelation times in the last stage of an automatic warm-up


class Warmup(NamedTuple):
    sweeps: int
    thin: int
    acceptance: float | None  # of the Metropolis step, if it is in use


def warm_up(sweeper: Sweeper, chains: list[Chain], rounds: Rounds, plan: Plan) -> Warmup:
    def stage(sweeps: int) -> Floats:
        trace = np.empty((len(chains), sweeps, len(sweeper.layout.names)))
        rounds.run(lambda c, block: chains[c].advance(trace[c, block], adapt=True), sweeps)
        return trace

    total = 2 * _FIRST_STAGE if plan.tune is None else max(plan.tune, _LEAST_SWEEPS)
    length = total - total // 2
    rounds.expect(total + plan.draws * (plan.thin or 1))
    trace = stage(total // 2)[:, total // 4 :]
    if autocorrelation_time(trace) > _SLOW:
        _add_steps(sweeper, chains, trace)
    time = autocorrelation_time(trace := stage(length))
    tallies = [chain.metropolis[1].tally for chain in chains if chain.metropolis]
    acceptance = float(np.divide(*np.sum(tallies, axis=0))) if tallies else None
    if acceptance is not None and acceptance < _LEAST_ACCEPTANCE:
        acceptance = None
        for chain in chains:
            chain.metropolis = None
    while plan.tune is None and length < min(_TIMES_TO_SETTLE * time, _LONGEST_STAGE):
        length *= 2
        total += length
        rounds.expect(length + plan.draws * (plan.thin or _thinning(time)))
        if not sweeper.is_static and time > _SLOW:
            _add_steps(sweeper, chains, trace)  # a longer trace shows the axis better
        time = autocorrelation_time(trace := stage(length))
    return Warmup(total, plan.thin or _thinning(time), acceptance)


def _add_steps(sweeper: Sweeper, chains: list[Chain], trace: Floats) -> None:
    """The extra steps that repay their cost when mixing is slow."""
    if sweeper.is_static:
        _try_metropolis_step(sweeper, chains, trace.mean(axis=(0, 1)))
        return
    axis = slowest_axis(trace, sweeper.layout)
    for chain in chains:
        chain.state.axis[:] = axis


def _try_metropolis_step(sweeper: Sweeper, chains: list[Chain], start: Floats) -> None:
    if not (len(sweeper.censored_rows) and len(start) <= MAX_PARAMETERS):
        return
    data, rows = sweeper.data, sweeper.censored_rows
    observed = observed_part(sweeper.panel, sweeper.layout.has_effects, data, rows)
    if lattice := tune_lattice(data, observed, sweeper.prior, start):
        for chain in chains:
            chain.add_metropolis_step(lattice)


def autocorrelation_time(trace: Floats) -> float:
    """Sweeps for one effective draw of the slowest parameter; 1 if the trace cannot say."""
    if trace.shape[1] < 10 or not np.isfinite(trace).all():
        return 1.0
    times = trace.shape[0] * trace.shape[1] / arviz_compat.ess(trace)
    return float(np.nan_to_num(times, nan=1.0).max())


def _thinning(time: float) -> int:
    """Two kept draws to an autocorrelation time give an ESS of about 0.45 a draw."""
    return int(np.clip(round(time / 2), 1, MAX_THIN))
