"""A large sample's likelihood, one part of its rows at a time.

Where the rule is cheap, fresh memory and the passes before and after the rule take much of the
time. One thread takes a part from its means to its gradient, and no result is kept by row.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bayestobit._likelihood.rule import Rule
from bayestobit._likelihood.sample import Sample
from bayestobit._likelihood.terms import Likelihood, Terms
from bayestobit._likelihood.threads import in_threads
from bayestobit._numerics.arrays import Floats
from bayestobit._numerics.jit import available_cores


class InParts(NamedTuple):
    """Stands in for a `Likelihood` where only sums over the blocks are wanted."""

    sample: Sample
    parts: list[Likelihood]

    @property
    def rule(self) -> Rule:
        """The first part's, whose kind and tolerance all share."""
        return self.parts[0].rule

    def __call__(self, parameters: Floats, outer: bool = False) -> "Totals":
        """`outer` saves a second pass if the scores' outer product will be wanted."""
        return Totals(self.parts, parameters, outer)


def in_parts(sample: Sample, likelihood_of: Callable[[Sample], Likelihood]) -> Likelihood | InParts:
    cheap = sample.n_effects <= 1 and not (sample.levels or sample.structure.is_student)
    if not (cheap and sample.parts):
        return likelihood_of(sample)
    return InParts(sample, [likelihood_of(part) for part in sample.parts])


class _Sums(NamedTuple):
    total: float
    gradient: Floats
    outer_product: Floats | None
    n_blocks: int
    most_nodes: int


class Totals:
    """The sums of `Terms`, added in the parts' order on any number of threads."""

    def __init__(self, parts: list[Likelihood], parameters: Floats, outer: bool) -> None:
        self._parts, self._parameters = parts, parameters
        self._sums = sums = self._evaluate(1 if outer else None)
        self.total = sum(part.total for part in sums)
        self.n_blocks = sum(part.n_blocks for part in sums)
        self.most_nodes = max(part.most_nodes for part in sums)

    def gradient(self) -> Floats:
        return np.sum([part.gradient for part in self._sums], axis=0)

    def outer_product(self, power: int = 1) -> Floats:
        known = power == 1 and self._sums[0].outer_product is not None
        sums = self._sums if known else self._evaluate(power)
        return np.sum(np.array([part.outer_product for part in sums]), axis=0)

    def pieces(self) -> Iterator[tuple[slice, Floats]]:
        first = 0
        for part in self._parts:
            for _, scores in part(self._parameters).pieces():
                yield slice(first, first := first + len(scores)), scores

    def _evaluate(self, power: int | None) -> list[_Sums]:
        spare_cores = len(self._parts) < available_cores()

        def sums(part: Likelihood) -> _Sums:
            with np.errstate(all="ignore"):
                terms = Terms(part, self._parameters, threads=spare_cores)
                outer = None if power is None else terms.outer_product(power)
                return _Sums(terms.total, terms.gradient(), outer, terms.n_blocks, terms.most_nodes)

        return in_threads(sums, self._parts)
