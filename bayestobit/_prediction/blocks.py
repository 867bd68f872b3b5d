"""Work on a few units at a time, so that no array holds all rows by all draws."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from bayestobit._likelihood.threads import in_threads
from bayestobit._numerics.arrays import Ints
from bayestobit._prediction.targets import Targets

_CELLS = 200_000  # rows times draws in a block: its arrays stay in the processor's cache

Output = TypeVar("Output")


def unit_blocks(sizes: Ints, draws: int) -> list[Ints]:
    """Runs of whole units. They depend on the data alone, never on the number of cores."""
    block = (np.cumsum(sizes) - sizes) // max(1, _CELLS // draws)
    units = np.arange(len(sizes))
    return np.split(units, np.flatnonzero(np.diff(block)) + 1) if len(sizes) else []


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
