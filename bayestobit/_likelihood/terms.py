"""A likelihood's terms, and the chain rule from a rule's derivatives back to the parameters."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bayestobit._likelihood.rule import Rule
from bayestobit._likelihood.sample import Sample
from bayestobit._model.structure import pull_back
from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._numerics.jit import borrowing_kernel

_CELLS = 2**17  # of the scores held at once


class Likelihood(NamedTuple):
    """A function of the working coefficients followed by the structure's values."""

    sample: Sample
    rule: Rule

    def __call__(self, parameters: Floats, outer: bool = False) -> "Terms":
        """The terms are kept, so they need no notice that their `outer` product will be wanted."""
        return Terms(self, parameters)


class Terms:
    """Each block's log-likelihood and scores, unweighted, and their weighted sums."""

    def __init__(self, likelihood: Likelihood, parameters: Floats, threads: bool = True) -> None:
        self.sample = sample = likelihood.sample
        self.n_coef = sample.X.shape[1]
        self._values = parameters[self.n_coef :]
        with np.errstate(all="ignore"):
            state, self._matrices = sample.state(parameters)
            self._d = likelihood.rule(state, threads=threads)
        self.most_nodes = likelihood.rule.most_nodes
        self.logliks = sample.by_block(self._d.loglik)
        self.n_blocks = len(self.logliks)

    @property
    def total(self) -> float:
        weights = self.sample.weights
        return float(self.logliks.sum() if weights is None else weights @ self.logliks)

    def gradient(self) -> Floats:
        """Rows of one kind are summed first, which is far cheaper than a score for each block."""
        sample, d, weights = self.sample, self._d, self.sample.panel.weights
        count = len(sample.rows.reach)

        def weighted(values: Floats, rows: Ints | slice) -> Floats:
            return values if weights is None or not values.size else (values.T * weights[rows]).T

        def by_kind(values: Floats) -> Floats:
            totals = np.zeros((count, values.shape[1]))
            _add_by(sample.entry_kind, weighted(values, sample.entry_starts), totals)
            return totals

        owner, firsts = np.zeros(count, dtype=np.int64), sample.rows.starts[:-1]
        scores = np.zeros((1, self.n_coef + len(self._values)))
        scores[0, : self.n_coef] = weighted(d.mean, slice(None)) @ sample.X
        return self._assemble(
            scores,
            (np.arange(count), owner, by_kind(d.band), by_kind(d.G)),
            weighted(d.lags, firsts).sum(axis=0, keepdims=True) if d.lags.size else d.lags,
            weighted(d.degrees, firsts).sum(keepdims=True) if d.degrees.size else d.degrees,
        )[0]

    def pieces(self) -> Iterator[tuple[slice, Floats]]:
        """The scores of one run of blocks after another, so that memory does not grow."""
        count = self.sample.rows.n_units
        if self.sample.levels:
            yield slice(None), self.sample.by_block(self._unit_scores(0, count))
            return
        step = max(_CELLS // (self.n_coef + len(self._values)), 1)
        for first in range(0, count, step):
            yield slice(first, first + step), self._unit_scores(first, min(first + step, count))

    @cached_property
    def scores(self) -> Floats:
        return np.concatenate([scores for _, scores in self.pieces()])

    def outer_product(self, power: int = 1) -> Floats:
        """Of the blocks' scores, each counted by this power of its weight."""
        weights = self.sample.weights
        total = np.zeros((self.n_coef + len(self._values),) * 2)
        for at, scores in self.pieces():
            total += (scores.T if weights is None else scores.T * weights[at] ** power) @ scores
        return total

    def _unit_scores(self, first: int, stop: int) -> Floats:
        sample, d = self.sample, self._d
        scores = np.zeros((stop - first, self.n_coef + len(self._values)))
        _add_coefficient_scores(sample.X, sample.rows.starts[first : stop + 1], d.mean, scores)
        at = slice(sample.unit_entries[first], sample.unit_entries[stop])
        entries = sample.entry_kind[at], sample.entry_unit[at] - first, d.band[at], d.G[at]
        return self._assemble(scores, entries, d.lags[first:stop], d.degrees[first:stop])

    def _assemble(
        self, scores: Floats, entries: tuple[Ints, Ints, Floats, Floats], lags: Floats, nu: Floats
    ) -> Floats:
        sample, rest = self.sample, np.zeros((len(scores), len(self._values)))
        pull_back(sample.form, self._values, self._matrices, *entries, rest)
        if lags.size:
            used = sample.panel.lag_table >= 0
            scores[:, sample.panel.lag_table[used]] += lags[:, used]
        if (slot := sample.structure.slots.degrees) >= 0:
            rest[:, slot] += nu
        scores[:, self.n_coef :] = rest
        return scores


@borrowing_kernel
def _add_coefficient_scores(X: Floats, starts: Ints, d_mean: Floats, scores: Floats) -> None:
    for i in range(len(starts) - 1):
        for row in range(starts[i], starts[i + 1]):
            for column in range(X.shape[1]):
                scores[i, column] += d_mean[row] * X[row, column]


@borrowing_kernel
def _add_by(kind: Ints, values: Floats, totals: Floats) -> None:
    for entry in range(len(kind)):
        for column in range(values.shape[1]):
            totals[kind[entry], column] += values[entry, column]
