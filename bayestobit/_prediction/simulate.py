"""New outcomes for a design's rows, at given parameter values."""

from typing import NamedTuple

import numpy as np

from bayestobit._model.design import Design
from bayestobit._numerics.arrays import Floats
from bayestobit._prediction.paths import observe, run_forward
from bayestobit._prediction.targets import fitted_targets

_CELLS_AT_ONCE = 1_000_000


class Simulation(NamedTuple):
    outcome: Floats  # (..., rows), in the panel's order
    latent: Floats
    effects: Floats  # (..., units)


def simulate(design: Design, vector: Floats, rng: np.random.Generator) -> Simulation:
    """Draw unit effects, errors and outcomes at `vector`: (names,) or (draws, names).

    The regressors, h_i and the outcomes that Wooldridge conditions on stay as they are. Observed
    lags follow the new outcomes.
    """
    vectors, panel = np.atleast_2d(vector), design.panel
    targets = fitted_targets(design).carrying(design.layout.columns("lag"))
    sizes = panel.n_rows, panel.n_rows, panel.n_units
    drawn = Simulation(*(np.empty((len(vectors), size)) for size in sizes))

    def draw(batch: slice) -> None:
        p = design.layout.unpack(vectors[batch])

        def shocks(count: int) -> Floats:
            return rng.standard_normal((count, len(p.coef)))

        effects = p.sigma_u * shocks(panel.n_units)
        latent = run_forward(design, targets, p, effects, shocks).latent
        drawn.outcome[batch] = observe(design, latent, design.lower, design.upper).T
        drawn.latent[batch], drawn.effects[batch] = latent.T, effects.T

    step = max(1, _CELLS_AT_ONCE // panel.n_rows)
    for first in range(0, len(vectors), step):
        draw(slice(first, first + step))
    return drawn if np.ndim(vector) > 1 else Simulation(*(values[0] for values in drawn))
