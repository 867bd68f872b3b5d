"""Whether the step that holds the uniforms pays. Work is counted, not timed."""

from functools import cached_property

import numpy as np

from bayestobit._gibbs.adaptation.secants import (
    acceptance,
    add_tuned_moves,
    longest_tuning,
    set_pace,
)
from bayestobit._gibbs.adaptation.stages import Stages
from bayestobit._gibbs.chain import Sweeper
from bayestobit._gibbs.uniforms.step import UniformsMove
from bayestobit._gibbs.uniforms.target import MOST_ENTRIES, moving_rows
from bayestobit._model.structure import unit_patterns
from bayestobit._numerics.arrays import group_sums

_HOPED_TIME = 1.5  # turns an effective draw
_MARGIN = 2  # by which it must win: times are rough, and slow sweeps do better in the tails
_SECOND_MARGIN = 1.25  # more, for another trial after one that failed
_FAST_ENOUGH = 4.5  # sweeps an effective draw, up to which the step is not worth compiling
_QUICK = 3  # turns an effective draw, up to which sweeps may stay sparse
_TRIAL = 100  # turns
_CALL = 55_000  # the work of calling a kernel from Python
_SPARSEST = 16  # turns a sweep


class UniformsTrial:
    """`care` multiplies the trial's length, and above 1 keeps a sweep in every turn."""

    def __init__(self, sweeper: Sweeper, stages: Stages, care: int) -> None:
        self._sweeper, self._stages, self._care = sweeper, stages, care
        self._moves: list[UniformsMove] = []
        self._price = 0.0  # the work of an effective draw, once it has been tried

    @property
    def in_use(self) -> bool:
        return bool(self._moves)

    @property
    def acceptance(self) -> float:
        return acceptance(self._moves)

    def offer(self, time: float, cost: float = 1, room: float = np.inf) -> float:
        """Add the step if it beats `time` turns that each cost so many sweeps. Gives the new time.

        The trial takes at most `room` turns.
        """
        stages, length = self._stages, self._care * _TRIAL
        if time * cost <= _FAST_ENOUGH or longest_tuning(stages) + 2 * length > room:
            return time
        worth = time * cost * self._sweeper.work / _MARGIN
        hoped = (_HOPED_TIME + time * self._share_held) * self._turn_work(2, self._sparse_pace)
        if max(hoped, _SECOND_MARGIN * self._price) >= worth:
            return time
        moves = add_tuned_moves(stages, pace := self._sparse_pace)
        held = stages.time(length)
        if held > _QUICK and pace > 1:
            set_pace(stages, moves, pace := 1)
            held = stages.time(length)
        self._price = held * self._turn_work(moves[0].leaps.steps, pace)
        if self._price < worth:
            self._moves = moves
            return held
        set_pace(stages, moves, 1)
        for chain, move in zip(stages.chains, moves, strict=True):
            chain.moves.remove(move)
        return time

    @cached_property
    def _share_held(self) -> float:
        """Of the rows with one limit: those that keep their z, and so still pin the parameters."""
        panel = self._sweeper.panel
        return 1 - moving_rows(panel).sum() / max(np.count_nonzero(panel.side), 1)

    @cached_property
    def _sparse_pace(self) -> int:
        """Where the step moves everything that is unobserved, sweeps are only a safeguard."""
        panel = self._sweeper.panel
        all_move = panel.groups is None and np.array_equal(moving_rows(panel), panel.censored)
        turns = _SPARSEST * self._sweeper.work / (2 * self._gradient)
        return int(np.clip(round(turns), 1, _SPARSEST)) if all_move and self._care == 1 else 1

    def _turn_work(self, steps: int, turns_a_sweep: int) -> float:
        sweep = (_CALL + self._sweeper.work) / turns_a_sweep
        return sweep + _CALL + (1.25 + steps) * self._gradient

    @cached_property
    def _gradient(self) -> float:
        return _gradient_work(self._sweeper)


def _gradient_work(sweeper: Sweeper) -> float:
    """Of one evaluation, like `Sweeper.work`. Infinite where the step does not apply."""
    panel, form, sizes = sweeper.panel, sweeper.form, sweeper.panel.sizes.astype(float)
    # Student's weights give every row its own C, which the description's kinds do not hold.
    if sweeper.structure.is_student:
        return np.inf
    distinct = sizes[unit_patterns(form, panel.starts)[1]]
    if distinct @ distinct > MOST_ENTRIES:
        return np.inf
    moving = group_sums(moving_rows(panel), panel.starts)
    work = 5_000 + panel.n_rows * (2 + sweeper.n_coef / 6 + 3 * len(panel.lag_columns))
    work += moving @ (7 + 0.25 * moving + 0.03 * moving**2) + sizes @ (sizes - moving)
    work += 30 * len(form.kinds.reach) + distinct @ (60 + distinct * (4 + 2 * form.n_effects))
    return float(work)
