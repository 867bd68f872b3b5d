"""Run the chains' warm-up a stage at a time, and say how slowly they mixed."""

from collections.abc import Callable

import numpy as np

from bayestobit._gibbs.chain import Chain
from bayestobit._gibbs.rounds import Rounds
from bayestobit._numerics.arrays import Floats
from bayestobit._results import mixing


class Stages:
    """Keeps the count of turns and the last stage's points.

    Mixing is judged on the user's terms, which `to_terms` gives from the chains' points.
    """

    def __init__(
        self, chains: list[Chain], rounds: Rounds, to_terms: Callable[[Floats], Floats]
    ) -> None:
        self.chains, self._rounds, self._to_terms, self.swept = chains, rounds, to_terms, 0

    def run(self, turns: int, skip: int = 0) -> None:
        chains = self.chains
        trace = np.empty((len(chains), turns, chains[0].sweeper.size))
        self._rounds.run(lambda c, block: chains[c].advance(trace[c, block], adapt=True), turns)
        self.trace, self.swept = trace[:, skip:], self.swept + turns

    def time(self, turns: int, skip: int = 0) -> float:
        """Run a stage, and give its turns for one effective draw of the slowest term."""
        self.run(turns, skip)
        return autocorrelation_time(self._to_terms(self.trace))


def autocorrelation_time(trace: Floats) -> float:
    """Sweeps for one effective draw of the slowest parameter; 1 if the trace cannot say."""
    if trace.shape[1] < 10 or not np.isfinite(trace).all():
        return 1.0
    times = trace.shape[0] * trace.shape[1] / mixing.ess(trace)
    return float(np.nan_to_num(times, nan=1.0).max())
