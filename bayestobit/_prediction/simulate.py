"""New outcomes for a design's rows, at given parameter values."""

from typing import NamedTuple

import numpy as np

from bayestobit._model.design import Design
from bayestobit._numerics.arrays import Floats
from bayestobit._prediction.paths import observe, run_forward
from bayestobit._prediction.targets import fitted_targets


class Simulation(NamedTuple):
    outcome: Floats  # (..., rows), in the panel's order
    latent: Floats
    effects: Floats  # (..., units)


def simulate(design: Design, vector: Floats, rng: np.random.Generator) -> Simulation:
    """Draw unit effects, errors and outcomes at `vector`: (names,) or (draws, names).

    The regressors, h_i and the outcomes that Wooldridge conditions on stay as they are. Observed
    lags follow the new outcomes.
    """
    p = design.layout.unpack(np.atleast_2d(vector))

    def shocks(count: int) -> Floats:
        return rng.standard_normal((count, len(p.coef)))

    targets = fitted_targets(design).carrying(design.layout.columns("lag"))
    effects = p.sigma_u * shocks(design.panel.n_units)
    latent = run_forward(design, targets, p, effects, shocks).latent
    drawn = observe(design, latent, design.lower, design.upper), latent, effects
    return Simulation(*(values.T if np.ndim(vector) > 1 else values[:, 0] for values in drawn))
