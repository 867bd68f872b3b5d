"""The move itself: fresh uniforms for each unit, then Hamiltonian steps with the uniforms held."""

from typing import NamedTuple

import numpy as np

from bayestobit._gibbs.algebra import copy, dot
from bayestobit._gibbs.chain import Chain
from bayestobit._gibbs.state import State
from bayestobit._gibbs.uniforms.batches import HOLD, RENEW
from bayestobit._gibbs.uniforms.density import Fixed, Work, give_state, log_density, take_state
from bayestobit._gibbs.uniforms.gaps import jump_holding_uniforms
from bayestobit._gibbs.uniforms.target import Target
from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._numerics.jit import borrowing_kernel

FINER = 3  # such steps get out of a corner where the others are all refused
_MOST_BOUNCES = 20
_NEAREST = 1e-6  # to a wall; nearer, rounding could pass for density, so that is left to sweeps


class Leaps(NamedTuple):
    """Along the columns of `root`, the density given the uniforms is about standard normal."""

    root: Floats
    steps: int  # to a quarter of a circle
    reach: int = 1  # the most quarters in one move
    fine_share: float = 0.0  # of the moves, which take FINER times as many steps to a quarter


class UniformsMove:
    """One chain's. While `secants` is a list, it gains each leap with its change of gradient."""

    def __init__(self, target: Target, leaps: Leaps) -> None:
        self.target = target
        self.restart(leaps)

    def restart(self, leaps: Leaps, secants: list[Floats] | None = None) -> None:
        self.leaps, self.secants, self.accepted, self.proposed = leaps, secants, 0.0, 0

    def __call__(self, chain: Chain) -> None:
        """Turn by about a quarter of a circle, which on that normal gives an independent draw."""
        rng, target, (root, steps, reach, fine_share) = chain.rng, self.target, self.leaps
        rng.random(out=target.path.fresh)
        if rng.random() < fine_share:
            steps, reach = FINER * steps, 1
        angle = 0.5 * np.pi * rng.uniform(0.9, 1.4) / steps
        if reach > 1:
            steps = int(rng.integers(steps, reach * steps + 1))
        momentum, trail = rng.standard_normal(len(root)), np.full((steps + 1, 2, len(root)), np.nan)
        arguments = target.shared.fixed, target.work, chain.state, root, angle, momentum, trail
        self.accepted += _leap(*arguments, rng.random())
        self.proposed += 1
        if target.shared.persistence.gap:
            jump_holding_uniforms(chain, target, target.shared.persistence)
        if self.secants is not None:
            self.secants += [pair for pair in np.diff(trail, axis=0) if np.isfinite(pair).all()]


@borrowing_kernel
def _leap(
    fixed: Fixed,
    work: Work,
    state: State,
    root: Floats,
    angle: float,
    momentum: Floats,
    trail: Floats,
    luck: float,
) -> float:
    """Gives the chance of acceptance. `trail` gets each point and its gradient.

    With a tangent and a sine for its lengths, a leapfrog step is exact on a standard normal,
    whatever its mean. So very few steps are enough.
    """
    point, gradient, kick = trail[0, 0], trail[0, 1], np.tan(angle / 2)
    take_state(fixed, work, state, point)
    if not _is_clear(fixed.walls, point):
        return 0.0
    before = log_density(fixed, work, point, RENEW, gradient) - 0.5 * dot(momentum, momentum)
    if not np.isfinite(before):
        return 0.0
    give_state(fixed, work, state, point)
    value = 0.0
    for step in range(1, len(trail)):
        _kick(root, gradient, kick, momentum)
        copy(point, trail[step, 0])
        point, gradient = trail[step, 0], trail[step, 1]
        if not _drift(root, fixed.walls, np.sin(angle), point, momentum):
            return 0.0
        value = log_density(fixed, work, point, HOLD, gradient)
        if not np.isfinite(value):
            gradient.fill(np.nan)
            return 0.0
        _kick(root, gradient, kick, momentum)
    chance = np.exp(value - 0.5 * dot(momentum, momentum) - before)
    if luck < chance:
        give_state(fixed, work, state, point)
    return min(chance, 1.0) if chance > 0.0 else 0.0


@borrowing_kernel
def _kick(root: Floats, gradient: Floats, length: float, momentum: Floats) -> None:
    for i in range(len(root)):
        for j in range(len(root)):
            momentum[j] += length * gradient[i] * root[i, j]


@borrowing_kernel
def _drift(root: Floats, walls: Ints, length: float, point: Floats, momentum: Floats) -> bool:
    """Bounce off each wall that is met. False if that does not end, or ends too near to one."""
    for _ in range(_MOST_BOUNCES):
        part, met = length, -1
        for wall in walls:
            speed = dot(root[wall], momentum)
            if speed < 0.0 and point[wall] < -speed * part:
                part, met = -point[wall] / speed, wall
        for j in range(len(point)):
            point[j] += part * dot(root[j], momentum)
        if met < 0:
            return _is_clear(walls, point)
        normal, length = root[met], length - part
        push = 2.0 * dot(normal, momentum) / dot(normal, normal)
        for j in range(len(point)):
            momentum[j] -= push * normal[j]
    return False


@borrowing_kernel
def _is_clear(walls: Ints, point: Floats) -> bool:
    clear = True
    for wall in walls:
        clear &= point[wall] > _NEAREST
    return clear
