"""Tune the leaps of the step that holds the uniforms, from how the gradient changes along them."""

import numpy as np

from bayestobit._gibbs.adaptation.stages import Stages
from bayestobit._gibbs.uniforms.course import set_course
from bayestobit._gibbs.uniforms.step import Leaps, UniformsMove
from bayestobit._gibbs.uniforms.target import Shared, Target
from bayestobit._model.structure import Structure
from bayestobit._model.structure.ranges import FLOORED, slope
from bayestobit._numerics.arrays import Floats

LEAST_STEPS = 2  # one is often accepted, but is refused in the tails
_BEND = 1.5  # over the root of the variance's posterior SD
_ROUNDS = 5
_ROUGH_ROUNDS = 2  # whose leaps are of the wrong size
_ENOUGH_ACCEPTANCE = 0.7


def add_tuned_moves(stages: Stages) -> list[UniformsMove]:
    """Give each chain the move, and tune it over a few short stages."""
    chains, sweeper = stages.chains, stages.chains[0].sweeper
    shared, k, values = Shared(sweeper), sweeper.n_coef, stages.trace[..., sweeper.n_coef :]
    ranges, bends, center = shared.fixed.ranges, shared.fixed.bends, values.mean(axis=(0, 1))
    for slot in on_ridges(sweeper.structure):
        bends[slot] = _BEND / np.std(values[..., slot] ** 2) ** 0.5
    spread = stages.trace.std(axis=1).mean(axis=0)
    spread[k:] *= (1 + 2 * bends * center) / list(map(slope, ranges, center))
    leaps = Leaps(np.diag(0.2 * spread), LEAST_STEPS)
    moves = [UniformsMove(Target(shared), leaps) for _ in chains]
    for chain, move in zip(chains, moves, strict=True):
        chain.moves.append(move)
    secants: list[Floats] = []
    for number in range(_ROUNDS):
        if number in (0, _ROUGH_ROUNDS):  # by the second time, slow chains have arrived
            set_course(moves[0].target, moves[0].target.hold(chains[0])[0])
        for move in moves:
            move.restart(leaps, secants=[])
        stages.run(_round(stages, leaps.steps))
        secants = secants if number > _ROUGH_ROUNDS else []
        secants += [secant for move in moves for secant in move.secants or ()]
        too_few = number > _ROUGH_ROUNDS and acceptance(moves) < _ENOUGH_ACCEPTANCE
        leaps = Leaps(_fitted_root(leaps.root, secants), leaps.steps * (2 if too_few else 1))
    for move in moves:
        move.restart(leaps)
    return moves


def on_ridges(structure: Structure) -> list[int]:
    """SDs of which the data tell mostly a sum of squares with another's.

    They are an effect beside a persistent error, and an initial error beside the effect's loading.
    Such a ridge is straight in the variance, which a bent coordinate follows except near 0.
    """
    slots = structure.slots
    effect = [slots.effect_sd] * (slots.serial >= 0 and slots.effect_sd >= 0)
    return [*effect, *np.flatnonzero(structure.ranges == FLOORED)]


def _round(stages: Stages, steps: int) -> int:
    """Turns that give twice as many leaps as there are parameters."""
    return max(12, -(-2 * stages.trace.shape[-1] // (len(stages.chains) * steps)))


def longest_tuning(stages: Stages) -> int:
    return _ROUNDS * _round(stages, LEAST_STEPS)


def acceptance(moves: list[UniformsMove]) -> float:
    return float(sum(move.accepted for move in moves) / sum(move.proposed for move in moves))


def _fitted_root(root: Floats, secants: list[Floats]) -> Floats:
    """The root under which leaps and their changes of gradient have the same covariance.

    That is exact for a normal density, and wherever the density bends it shortens the leaps.
    """
    if len(secants) <= len(root):  # most leaps left the support
        return root / 2
    leaps, changes = np.array(secants).transpose(1, 0, 2)
    leaps, changes = np.linalg.solve(root, leaps.T).T, changes @ root
    size = np.linalg.norm(leaps, axis=1, keepdims=True)
    try:
        factor = np.transpose(np.linalg.qr(leaps / size, mode="r"))
        _, ratios, axes = np.linalg.svd(changes / size @ factor, full_matrices=False)
    except np.linalg.LinAlgError:
        return root
    return root @ factor @ axes.T / np.sqrt(np.maximum(ratios, 1e-12))
