"""A panel and its parameters in the form that the likelihood kernels take.

The kernels' vector of `values` is `[coef | loadings | scales | rho_ar]`, with one loading and one
scale for each equation, Heckman's first. A row's error is `loading * u + scale * w`, where u is
standard normal and w is AR(1) with unit innovations. Scores come in the same order.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayestobit._model.layout import Layout
from bayestobit._model.panel import Panel
from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._numerics.jit import kernel

# values -> each unit's log-likelihood, and its scores
Likelihood = Callable[[Floats], tuple[Floats, Floats]]


class Rows(NamedTuple):
    """See `Panel`. Fixed types and memory layouts keep each kernel to one compilation."""

    X: Floats
    y: Floats
    side: Floats
    starts: Ints
    periods: Ints
    equation: Ints
    lag_columns: Ints
    n_initial: int

    @property
    def n_units(self) -> int:
        return len(self.starts) - 1

    def pooled(self) -> "Rows":
        """Each row as a unit of its own, for models whose rows are independent."""
        return self._replace(starts=np.arange(len(self.y) + 1, dtype=np.int64))


def kernel_rows(panel: Panel) -> Rows:
    def plain(array: Any, dtype: type) -> Any:
        return np.require(array, dtype, ["C", "W"])

    return Rows(
        X=plain(panel.X, np.float64),
        y=plain(panel.y, np.float64),
        side=plain(panel.side, np.float64),
        starts=plain(panel.starts, np.int64),
        periods=plain(panel.periods, np.int64),
        equation=plain(np.minimum(panel.position, panel.n_initial), np.int64),
        lag_columns=plain(panel.lag_columns, np.int64),
        n_initial=int(panel.n_initial),
    )


def kernel_values(layout: Layout, vectors: Floats) -> Floats:
    """The kernels' values from parameter vectors, along the last axis."""
    p = layout.unpack(vectors)
    sigma_u, sigma_e = p.sigma_u[..., None], p.sigma_e[..., None]
    parts = [p.coef, p.theta * sigma_u, sigma_u, p.kappa * sigma_e, sigma_e, p.rho_ar[..., None]]
    return np.ascontiguousarray(np.concatenate(parts, axis=-1))


def is_one_dimensional(panel: Panel, layout: Layout) -> bool:
    """Whether a unit's rows are independent given its effect."""
    return not layout.has_ar and len(panel.lag_columns) == 0


@kernel
def add_coefficient_scores(X: Floats, starts: Ints, d_mean: Floats, scores: Floats) -> None:
    """Turn derivatives with respect to each row's `X @ coef` into each unit's scores."""
    for i in range(len(starts) - 1):
        for row in range(starts[i], starts[i + 1]):
            for column in range(X.shape[1]):
                scores[i, column] += d_mean[row] * X[row, column]
