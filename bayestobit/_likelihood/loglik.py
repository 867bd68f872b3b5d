"""The marginal log-likelihood of each unit, with effects and censored values integrated out."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayestobit._errors import ConvergenceWarning, ModelError, listing, warn
from bayestobit._likelihood.accurate_ghk import AccurateGhk
from bayestobit._likelihood.quadrature import EXACT, Quadrature
from bayestobit._likelihood.rows import is_one_dimensional, kernel_rows, kernel_values
from bayestobit._likelihood.threads import in_pieces
from bayestobit._model.design import Design
from bayestobit._model.models import Model, require_model
from bayestobit._numerics.arrays import Floats, group_sums

_GHK_TOLERANCE = 1e-3


def loglik(model: Model, params: Mapping[str, float] | pd.Series) -> pd.Series:
    """The log-likelihood of each entity, at a mapping of term to value.

        log L_i = log f(observed z_i) + log P(censored z_i beyond their limits | observed z_i)

    With independent errors and no latent lag, this is exact to about 1e-12. Otherwise it is
    simulated by GHK, with fixed points, to about 0.001 a unit; a warning names any unit for
    which that was out of reach. The derived `rho` may be given, and is ignored.

    Examples
    --------
    >>> import bayestobit as bt
    >>> data = bt.datasets.load("nlswork")
    >>> model = bt.PanelTobit("ln_wage ~ union", data, entity="idcode", upper=1.9)
    >>> values = {"Intercept": 1.7, "union": 0.2, "sigma_u": 0.4, "sigma_e": 0.3}
    >>> bt.loglik(model, values).index.name
    'idcode'
    """
    design = require_model(model)._design
    if not isinstance(params, Mapping | pd.Series):
        raise ModelError(
            f"params must map each term to a value, as result.params does, not be a "
            f"{type(params).__name__}. The terms are {listing(design.layout.names, 20)}."
        )
    exact = is_one_dimensional(design.panel, design.layout)
    vector = design.layout.vector(params)
    values = unit_logliks(design, vector[None], EXACT if exact else _GHK_TOLERANCE)[0]
    units = design.units if model.entity is None else design.units.rename(model.entity)
    return pd.Series(values, index=units, name="loglik")


def unit_logliks(design: Design, vectors: Floats, tolerance: float = 1e-3) -> Floats:
    """(draws, units) log-likelihoods at (draws, parameters) vectors, all in the user's units.

    Quadrature errs by less than `tolerance`. GHK aims at a standard error of a sixth of it,
    with errors independent between draws, and takes time in about inverse proportion to it.
    """
    panel, layout = design.working, design.layout
    values = kernel_values(layout, design.scaling.to_working(np.asarray(vectors, dtype=float)))
    engine = _by_quadrature if is_one_dimensional(panel, layout) else _by_ghk
    logliks = np.empty((len(values), panel.n_units))
    engine(design, values, float(tolerance), logliks)
    logliks -= math.log(design.scaling.scale) * group_sums(~panel.censored, panel.starts)
    if (failed := np.isnan(logliks).any(axis=0)).any():
        warn(
            f"The log-likelihood is NaN for {listing(design.units[failed])}: at these parameter "
            "values the covariance overflows or is singular to rounding.",
            ConvergenceWarning,
        )
    return logliks


def _by_quadrature(design: Design, values: Floats, tolerance: float, out: Floats) -> None:
    quadrature = Quadrature(kernel_rows(design.working), tolerance)

    def work(first: int, stop: int) -> None:
        for draw in range(first, stop):
            out[draw] = quadrature.logliks(values[draw])

    in_pieces(work, 30.0 * design.panel.n_rows * np.arange(1, len(values) + 1))


def _by_ghk(design: Design, values: Floats, tolerance: float, out: Floats) -> None:
    ghk = AccurateGhk(kernel_rows(design.working), tolerance)

    def work(first: int, stop: int) -> Floats:
        squares = np.zeros(design.panel.n_units)
        for draw in range(first, stop):
            out[draw], error = ghk.logliks(values[draw], seed=draw, threads=len(values) == 1)
            squares += error**2
        return squares

    squares = in_pieces(work, ghk.cost[-1] * np.arange(1, len(values) + 1))
    error = np.sqrt(np.sum(squares, axis=0) / len(values))
    if (rough := error > tolerance).any():
        warn(
            f"The simulated log-likelihood has a standard error above {tolerance:g}, and up to "
            f"{error[rough].max():.2g}, for units with many censored rows: "
            f"{listing(design.units[rough])}.",
            ConvergenceWarning,
        )
