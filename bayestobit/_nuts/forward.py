"""Draws of the data given the parameters, for PyMC's prior and posterior predictive sampling."""

import numpy as np

from bayestobit._model.design import Design
from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._nuts.parameters import Terms


def draw_latent(
    design: Design, rng: np.random.Generator, terms: Terms, effects: Floats | None = None
) -> Floats:
    """The latent outcome of every row, with new unit effects unless they are given."""
    panel, center = design.panel, design.scaling.center
    if effects is None:
        effects = terms.sigma_u * rng.normal(size=panel.n_units)
    error = terms.sigma_e / np.sqrt(1 - terms.rho_ar**2) * rng.normal(size=panel.n_rows)
    z = np.empty(panel.n_rows)
    for position in range(panel.sizes.max()):
        units = np.flatnonzero(panel.sizes > position)
        rows = panel.starts[units] + position
        if position:
            carried = terms.rho_ar ** panel.gaps[rows]
            error[rows] = carried * error[rows - 1] + np.sqrt(1 - carried**2) * error[rows]
        equation = min(position, panel.n_initial)
        z[rows] = center + terms.mean[rows] + terms.theta[equation] * effects[units]
        z[rows] += terms.kappa[equation] * error[rows]
        for lag, coef in enumerate(terms.lags[: position * (equation == panel.n_initial)], 1):
            past = rows - lag
            if len(panel.lag_columns):
                z[rows] += coef * (z[past] - center)
            else:  # the mean holds the data's own lagged outcome, which the drawn one replaces
                z[rows] += coef * (observe(design, z[past], past) - design.outcome[past])
    return z


def observe(design: Design, z: Floats, rows: Ints | slice = slice(None)) -> Floats:
    if design.layout.has_sigma_e:
        return np.clip(z, design.lower[rows], design.upper[rows])
    return (z > 0).astype(float)
