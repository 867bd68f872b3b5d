"""Advance all chains in short rounds, so that progress shows and an interrupt is quick."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

_ROUND_SECONDS = 0.2


class Rounds:
    def __init__(
        self, pool: ThreadPoolExecutor, chains: int, report: Callable[[float, float], None]
    ) -> None:
        self._pool, self._chains, self._report = pool, chains, report
        self._sweeps_per_round = 10.0
        self._swept = 0
        self.expected_sweeps = 0  # of one chain in all, for the progress bar
        self.finished = 0  # draws of the current `run` that every chain has

    def run(self, work: Callable[[int, slice], None], draws: int, thin: int = 1) -> None:
        """Call `work(chain, block)` for every chain, on consecutive blocks of `range(draws)`."""
        self.finished = 0
        while self.finished < draws:
            count = min(max(1, int(self._sweeps_per_round / thin)), draws - self.finished)
            blocks = [slice(self.finished, self.finished + count)] * self._chains
            start = time.perf_counter()
            list(self._pool.map(work, range(self._chains), blocks))
            seconds = max(time.perf_counter() - start, 1e-6)
            self._sweeps_per_round = count * thin * _ROUND_SECONDS / seconds
            self.finished += count
            self._swept += count * thin
            self._report(self._swept, max(self.expected_sweeps, self._swept))

    def expect(self, more_sweeps: int) -> None:
        self.expected_sweeps = self._swept + more_sweeps


@contextmanager
def threaded_rounds(
    chains: int, cores: int, report: Callable[[float, float], None]
) -> Iterator[Rounds]:
    with ThreadPoolExecutor(cores) as pool:
        yield Rounds(pool, chains, report)
