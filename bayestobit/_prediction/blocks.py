"""Work on a few units at a time, so that no array holds all rows by all draws."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from bayestobit._numerics.arrays import Ints
from bayestobit._numerics.jit import available_cores
from bayestobit._prediction.targets import Targets

_CELLS = 200_000  # rows times draws in a block: its arrays stay in the processor's cache

Item = TypeVar("Item")
Output = TypeVar("Output")


def unit_blocks(sizes: Ints, draws: int, cells: int = _CELLS) -> list[Ints]:
    """Runs of whole units. They depend on the data alone, never on the number of cores."""
    block = (np.cumsum(sizes) - sizes) // max(1, cells // draws)
    units = np.arange(len(sizes))
    return np.split(units, np.flatnonzero(np.diff(block)) + 1) if len(sizes) else []


def in_threads(work: Callable[[Item], Output], items: Sequence[Item]) -> list[Output]:
    if min(len(items), available_cores()) < 2:
        return [work(item) for item in items]
    pool = ThreadPoolExecutor(available_cores())
    try:
        return list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)  # an interrupt must not wait for the queue


def map_blocks(work: Callable[[Targets], Output], targets: Targets, draws: int) -> list[Output]:
    return in_threads(lambda units: work(targets.take(units)), unit_blocks(targets.sizes, draws))


def map_random_blocks(
    work: Callable[[Targets, np.random.Generator], Output],
    targets: Targets,
    draws: int,
    rng: np.random.Generator,
) -> list[Output]:
    blocks = unit_blocks(targets.sizes, draws)
    jobs = list(zip(blocks, rng.integers(2**63, size=len(blocks)), strict=True))
    return in_threads(lambda job: work(targets.take(job[0]), np.random.default_rng(job[1])), jobs)
