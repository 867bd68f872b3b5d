"""Jumps of the AR(1) coefficient across long gaps, with the uniforms held.

Leaps are local, and under heavy censoring the sweep's own jump is seldom accepted. A short warm-up
can then miss a minor peak, and leave too few turns to weigh it.
"""

import numpy as np

from bayestobit._gibbs.chain import Chain
from bayestobit._gibbs.steps.persistence import Persistence, propose_across_gaps
from bayestobit._gibbs.uniforms.target import Target
from bayestobit._model.structure.ranges import unconstrain

JUMP_COST = 3  # evaluations


def jump_holding_uniforms(chain: Chain, target: Target, own: Persistence) -> None:
    """Propose the other sign, which even gaps cannot tell apart, and then a value anywhere."""
    rng, ranges, k = chain.rng, target.shared.fixed.ranges, len(chain.state.coef)
    point, value, _ = target.hold(chain)
    for mirror in (True, False):
        values, trial, log_ratio = chain.state.values.copy(), point.copy(), 0.0
        if mirror:
            values[own.serial] *= -1
        else:
            log_ratio = propose_across_gaps(rng, ranges[own.serial], values, own)
        for slot in {own.serial, own.error_sd} - {-1}:
            trial[k + slot] = unconstrain(ranges[slot], values[slot])
        rival = target(trial)[0]
        if np.inf > log_ratio + rival - value > -rng.standard_exponential():
            target.settle(chain, trial)
            point, value = trial, rival
