"""Whether the step that holds the uniforms pays, and in what form. Work is counted, not timed."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayestobit._gibbs.adaptation.secants import (
    LEAST_STEPS,
    acceptance,
    add_tuned_moves,
    longest_tuning,
    on_ridges,
)
from bayestobit._gibbs.adaptation.stages import Stages
from bayestobit._gibbs.chain import Sweeper
from bayestobit._gibbs.steps.persistence import persistence
from bayestobit._gibbs.uniforms.gaps import JUMP_COST
from bayestobit._gibbs.uniforms.step import FINER, UniformsMove
from bayestobit._gibbs.uniforms.target import can_hold_uniforms, moving_rows
from bayestobit._model.structure import unit_patterns
from bayestobit._numerics.arrays import group_sums

_FAST_ENOUGH = 4.5  # sweeps an effective draw, up to which the step is not worth compiling
_HOPED_TIME = 1.5  # turns an effective draw
_QUICK = 3  # likewise, up to which no dearer form is tried
_MARGIN = 2  # by which it must win: times are rough, and slow sweeps do better in the tails
_TRIAL = 100  # turns, for each form
_PATIENCE = 3  # times as long a warm-up as at a failed trial, after which it is forgotten
_CALL = 55_000  # the work of calling a kernel from Python
_SPARSEST = 16  # turns a sweep


class _Form(NamedTuple):
    turns_a_sweep: int
    reach: int
    fine_share: float


_WITH_SWEEPS = _Form(1, 1, 0.25)
_FAR = _Form(1, 5, 0.25)  # for a ridge that is much longer than its curvature shows


class UniformsTrial:
    """`care` multiplies the trial's length, and above 1 keeps a sweep in every turn."""

    def __init__(self, sweeper: Sweeper, stages: Stages, care: int) -> None:
        self._sweeper, self._stages, self._care = sweeper, stages, care
        self._moves: list[UniformsMove] = []
        self._price, self._tried_at = 0.0, 0  # the work of an effective draw in the last trial

    @property
    def in_use(self) -> bool:
        return bool(self._moves)

    @property
    def acceptance(self) -> float:
        """Since the last tuning."""
        return acceptance(self._moves)

    def offer(self, time: float, cost: float = 1, room: float = np.inf) -> float:
        """Add the step if it beats `time` turns that each cost so many sweeps. Gives the new time.

        The trial takes at most `room` turns.
        """
        stages, length = self._stages, self._care * _TRIAL
        if time * cost <= _FAST_ENOUGH or longest_tuning(stages) + 2 * length > room:
            return time
        if not can_hold_uniforms(self._sweeper):
            return time
        worth, end = time * cost * self._sweeper.work / _MARGIN, stages.swept + room
        hoped = (_HOPED_TIME + time * self._share_held) * self._work(self._forms[0], LEAST_STEPS)
        remembered = self._price * (stages.swept < _PATIENCE * self._tried_at)
        if max(hoped, remembered) >= worth:
            return time
        trace, trials = stages.trace, []
        if not trace.std(axis=1).any(axis=0).all():  # the leaps take their first size from it
            return time
        self._tune(self._forms[0])
        for form in self._forms:
            self._take(form)
            held = stages.time(length)
            trials.append((held * self._work(form, self._moves[0].leaps.steps), held, form))
            if held <= _QUICK or stages.swept + length > end:
                break
        (self._price, held, form), self._tried_at = min(trials), stages.swept
        if not self._price < worth:
            self._remove()
            stages.trace = trace
            return time
        self._take(form)
        return held

    def retune(self, room: float) -> None:
        """Chains that are slow even with the step may have been far from home at its tuning."""
        if self.in_use and longest_tuning(self._stages) <= room:
            self._remove()
            self._tune(self._form)

    def _tune(self, form: _Form) -> None:
        self._set_pace(form.turns_a_sweep)
        self._moves = add_tuned_moves(self._stages)
        self._take(form)

    def _take(self, form: _Form) -> None:
        self._set_pace(form.turns_a_sweep)
        self._form = form
        for move in self._moves:
            move.leaps = move.leaps._replace(reach=form.reach, fine_share=form.fine_share)

    def _remove(self) -> None:
        self._set_pace(1)
        for chain, move in zip(self._stages.chains, self._moves, strict=True):
            chain.moves.remove(move)
        self._moves = []

    def _set_pace(self, turns_a_sweep: int) -> None:
        for chain in self._stages.chains:
            chain.turns_a_sweep = turns_a_sweep

    @cached_property
    def _forms(self) -> list[_Form]:
        """The cheapest first. Sweeps can be few unless they do something that the step does not.

        That is to draw the groups' effects and the rows that stay, or to slide on AR(1)'s ridge.
        """
        panel = self._sweeper.panel
        all_move = panel.groups is None and np.array_equal(moving_rows(panel), panel.censored)
        turns = round(_SPARSEST * min(self._sweeper.work / (2 * self._gradient), 1))
        sparse = all_move and not self._sweeper.structure.has_ar and self._care == 1 and turns > 1
        fine_share = _WITH_SWEEPS.fine_share * bool(on_ridges(self._sweeper.structure))
        return [_Form(turns, 1, fine_share)] * sparse + [_WITH_SWEEPS, _FAR]

    @cached_property
    def _share_held(self) -> float:
        """Of the rows with one limit: those that keep their z, and so still pin the parameters."""
        panel = self._sweeper.panel
        return 1 - moving_rows(panel).sum() / max(np.count_nonzero(panel.side), 1)

    def _work(self, form: _Form, steps: int) -> float:
        """Of one turn."""
        longer = np.interp(form.fine_share, (0, 1), ((1 + form.reach) / 2, FINER))
        leaps = steps * float(longer)
        sweep = (_CALL + self._sweeper.work) / form.turns_a_sweep
        jumps = JUMP_COST * bool(persistence(self._sweeper.panel, self._sweeper.structure).gap)
        return sweep + _CALL + (1.25 + leaps) * self._gradient + jumps * (_CALL + self._gradient)

    @cached_property
    def _gradient(self) -> float:
        return _gradient_work(self._sweeper)


def _gradient_work(sweeper: Sweeper) -> float:
    """Of one evaluation, like `Sweeper.work`."""
    panel, form, sizes = sweeper.panel, sweeper.form, sweeper.panel.sizes.astype(float)
    distinct = sizes[unit_patterns(form, panel.starts)[1]]
    moving = group_sums(moving_rows(panel), panel.starts)
    work = 5_000 + panel.n_rows * (2 + sweeper.n_coef / 6 + 3 * len(panel.lag_columns))
    work += moving @ (7 + 0.25 * moving + 0.03 * moving**2) + sizes @ (sizes - moving)
    work += 30 * len(form.kinds.reach) + distinct @ (60 + distinct * (4 + 2 * form.n_effects))
    return float(work)
