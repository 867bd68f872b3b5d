"""What every chain offers the loop, and the arrays that all chains of a fit share."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property

import numpy as np

from bayestobit._gibbs.adaptation.starts import Starts
from bayestobit._gibbs.state import State, coef_prior
from bayestobit._model.panel import Panel
from bayestobit._model.structure import Form
from bayestobit._model.working_priors import WorkingPriors
from bayestobit._numerics.arrays import Floats, Ints


class Sweeper(ABC):
    """One model's read-only data. A *point* of a chain is its coefficients and then its values."""

    latent_rows: Ints | slice  # the rows of which a state holds z

    def __init__(self, panel: Panel, priors: WorkingPriors) -> None:
        self.panel, self.priors, self.structure = panel, priors, priors.structure
        self.coef_prior, self.starts = coef_prior(priors), Starts(panel, priors)
        self.n_coef = panel.X.shape[1]
        self.size = self.n_coef + len(self.structure.names)

    @cached_property
    def form(self) -> Form:
        return self.structure.describe(self.panel)

    def vectors(self, points: Floats) -> Floats:
        """The working parameter vectors that points stand for."""
        terms = self.structure.vector(points[..., self.n_coef :])
        return np.concatenate([points[..., : self.n_coef], terms], axis=-1)

    @property
    def work(self) -> float:
        """Of one sweep, in rough nanoseconds."""
        panel, k = self.panel, self.n_coef
        return 30_000 + panel.n_rows * (20 + k * k / 16) + 20 * float(panel.censored.sum())

    @abstractmethod
    def chain(self, seed: np.random.SeedSequence, number: int = 0) -> "Chain": ...


class Chain(ABC):
    """Its draws depend on its seed alone, not on how the sweeps are split between calls."""

    def __init__(self, sweeper: Sweeper, seed: np.random.SeedSequence, number: int) -> None:
        self.sweeper = sweeper
        self.rng = np.random.Generator(np.random.SFC64(seed))
        self.state: State = sweeper.starts.draw(self.rng, number, sweeper.latent_rows)
        self.moves: list[Callable[[Chain], None]] = []  # steps in Python, in every turn
        self.turns_a_sweep, self._turns = 1, 0  # more than 1 if a move does the sweep's work

    def completed(self) -> Floats:
        """z for every row."""
        z = self.sweeper.panel.y.copy()
        z[self.sweeper.latent_rows] = self.state.z
        return z

    def advance(self, out: Floats, thin: int = 1, adapt: bool = False) -> None:
        """Fill each row of `out` with the point after `thin` more *turns*: a sweep, then moves."""
        if not (self.moves and len(out)):
            self.sweep(out, thin, adapt)
            return
        for row in out:
            for _ in range(thin):
                if self._turns % self.turns_a_sweep == 0:
                    self.sweep(row[None], 1, adapt)
                self._turns += 1
                for move in self.moves:
                    move(self)
            np.concatenate([self.state.coef, self.state.values], out=row)

    @abstractmethod
    def sweep(self, out: Floats, thin: int, adapt: bool) -> None:
        """`advance` without the moves."""
