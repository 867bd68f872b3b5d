"""What is known about the parameters: posterior draws, or an estimate with its covariance.

A quantity is evaluated at `probes`, and `summarize` turns those values into the four columns
of a table. Simulations take `sample` instead.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bayestobit._errors import ModelError
from bayestobit._model.layout import Layout
from bayestobit._numerics.arrays import Floats, Ints

LEAST_DRAWS = 1_000
_MOST_SIMULATED = 4_000
_CELL_BUDGET = 20_000_000  # rows times draws, above which the default takes fewer draws
_STEP = 1e-4  # of the delta method's differences, in standard errors


def default_draws(rows: int) -> int:
    return max(LEAST_DRAWS, _CELL_BUDGET // max(rows, 1))


def default_simulations(rows: int) -> int:
    return min(default_draws(rows), _MOST_SIMULATED)


def evenly_spaced(total: int, count: int) -> Ints:
    return (np.arange(count) * total) // count


def summarize_draws(values: Floats, level: float) -> Floats:
    """Mean, SD and equal-tailed interval of each row. Reorders `values` in place."""
    count = values.shape[1]
    place, weight = divmod((0.5 - level / 2) * (count - 1), 1)
    outer = min(int(place) + 1, count - 1)  # the values beyond each end of the interval
    # One rank at a time: only then does NumPy use its vectorised selection.
    values.partition(outer, axis=1)
    lower = values[:, : max(outer, 1)].max(axis=1)
    lower += weight * (values[:, outer] - lower)
    values.partition(count - 1 - outer, axis=1)
    upper = values[:, -outer:].min(axis=1)
    upper += weight * (values[:, -1 - outer] - upper)
    first = values[:, :1].copy()
    spread = values - first  # exactly 0 where every draw is at a limit
    shift = spread.mean(axis=1)
    squares = np.einsum("rd,rd->r", spread, spread) - count * shift**2
    sd = np.sqrt(np.maximum(squares, 0) / max(count - 1, 1))
    return np.column_stack([first[:, 0] + shift, sd, lower, upper])


@dataclass(frozen=True, eq=False)
class Posterior:
    draws: Floats  # (draws, names), chain after chain
    layout: Layout

    @property
    def point(self) -> Floats:
        return self.draws.mean(axis=0)

    def probes(self, count: int) -> Floats:
        """All draws, or `count` evenly spaced ones that are moved to the mean of all.

        The move removes the first-order error of taking a subset, so that whatever is linear in
        the coefficients agrees with the table of estimates.
        """
        if count >= len(self.draws):
            return self.draws
        subset = self.draws[evenly_spaced(len(self.draws), count)]
        supports = np.array([self.layout.supports[name] for name in self.layout.names])
        real, positive = supports == "real", supports == "positive"
        subset[:, real] += (self.point - subset.mean(axis=0))[real]
        subset[:, positive] *= self.point[positive] / subset[:, positive].mean(axis=0)
        return subset

    def summarize(self, values: Floats, level: float) -> Floats:
        return summarize_draws(values, level)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """`count` vectors; a short run's draws are each used several times."""
        draws = self.probes(count)
        return draws[evenly_spaced(len(draws), count)]

    def replicate_at(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.choice(self.draws, count, replace=count > len(self.draws))


@dataclass(frozen=True, eq=False)
class Estimate:
    point: Floats
    cov: Floats
    layout: Layout

    @cached_property
    def _root(self) -> Floats:
        """Rows whose outer products sum to the covariance."""
        if not np.isfinite(self.cov).all():
            return np.zeros((0, len(self.point)))
        sd = np.sqrt(np.maximum(np.diag(self.cov), 0))
        unit = np.where(sd > 0, sd, 1.0)  # the parameters differ by orders of magnitude
        values, vectors = np.linalg.eigh(self.cov / np.outer(unit, unit))
        return (vectors * np.sqrt(np.maximum(values, 0))).T * sd

    def probes(self, count: int) -> Floats:
        """The estimate, then a small step each way along every axis of its covariance."""
        steps = _STEP * self._root
        return np.vstack([self.point, self.point + steps, self.point - steps])

    def summarize(self, values: Floats, level: float) -> Floats:
        """The delta method."""
        estimate, (up, down) = values[:, 0], np.split(values[:, 1:], 2, axis=1)
        error = np.linalg.norm(up - down, axis=1) / (2 * _STEP if len(self._root) else np.nan)
        reach = special.ndtri(0.5 + level / 2) * error
        return np.column_stack([estimate, error, estimate - reach, estimate + reach])

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Mirrored pairs from the estimator's normal limit, on scales that keep them in range."""
        if not len(self._root):
            raise ModelError(
                "This fit has no standard errors, so the parameters' uncertainty cannot be "
                "carried forward. See its summary, or fit the model with bt.sample."
            )
        half = np.einsum("dj,jk->dk", rng.normal(size=(count, len(self._root))), self._root)
        steps = np.stack([half, -half], axis=1).reshape(2 * count, -1)[:count]
        vectors = self.point + steps
        for column, name in enumerate(self.layout.names):
            x, step, support = self.point[column], steps[:, column], self.layout.supports[name]
            if name == "sigma_u":  # near 0 only the variance is close to normal
                vectors[:, column] = np.sqrt(np.maximum(x**2 + 2 * x * step, 0))
            elif support == "positive":
                vectors[:, column] = x * np.exp(step / x)
            elif support == "correlation":
                moved = np.tanh(np.arctanh(x) + step / (1 - x**2))
                vectors[:, column] = np.clip(moved, -1 + 1e-9, 1 - 1e-9)
        return vectors

    def replicate_at(self, count: int, rng: np.random.Generator) -> Floats:
        return np.tile(self.point, (count, 1))
