"""The fitted sample's unobserved parts: censored values, unit effects and residuals."""

import numpy as np
import pandas as pd
from scipy import special

from bayestobit._errors import ModelError
from bayestobit._model.design import Design
from bayestobit._model.layout import Parameters
from bayestobit._numerics.arrays import Floats, group_sums
from bayestobit._prediction.blocks import map_random_blocks
from bayestobit._prediction.fit import COLUMNS, Fit, Request, table
from bayestobit._prediction.history import draw_history
from bayestobit._prediction.mixture import summarize_mixture
from bayestobit._prediction.moments import Population, covered
from bayestobit._prediction.paths import linear_index, loadings, persistence
from bayestobit._prediction.predict import Piece, scatter
from bayestobit._prediction.targets import Targets, fitted_targets
from bayestobit._prediction.uncertainty import summarize_draws


def impute(fit: Fit, request: Request) -> pd.DataFrame:
    fit.require_joint("impute")
    design, panel = fit.design, fit.design.panel
    targets = fitted_targets(design).take(np.flatnonzero(group_sums(panel.censored, panel.starts)))
    vectors, rng = request.sample(fit, panel.n_rows)
    p = design.layout.unpack(vectors)

    def summarize(block: Targets, rng: np.random.Generator) -> Piece:
        censored = panel.censored[block.fitted_row]
        latent = draw_history(design, block.fitted_unit, p, rng).latent[censored]
        return block.origin[censored], summarize_draws(latent, request.level)

    pieces = map_random_blocks(summarize, targets, len(vectors), rng)
    rows = np.sort(design.rows[panel.censored])
    values = scatter(pieces, len(design.frame), len(COLUMNS))[rows]
    return table(values, design.frame.index[rows], "y* given history")


def unit_effects(fit: Fit, total: bool, request: Request) -> pd.DataFrame:
    fit.require_joint("unit_effects")
    design, layout = fit.design, fit.design.layout
    if not layout.has_effects:
        raise ModelError("The model has effects='none', so it has no unit effects.")
    vectors, rng = request.sample(fit, design.panel.n_rows)
    p, columns = layout.unpack(vectors), layout.columns("effect", "initial")

    def summarize(block: Targets, rng: np.random.Generator) -> Floats:
        history = draw_history(design, block.fitted_unit, p, rng)
        mean = history.effect_mean
        if total:
            mean += linear_index(block.X[np.ix_(block.starts[1:] - 1, columns)], p.coef[:, columns])
        return summarize_mixture(mean, history.effect_sd, request.level)

    pieces = map_random_blocks(summarize, fitted_targets(design), len(vectors), rng)
    return table(np.vstack(pieces), design.units, f"{'h_i g + a_i' if total else 'a_i'} on y*")


def quantile_residuals(fit: Fit, request: Request) -> pd.DataFrame:
    """At the point estimate, in the panel's order.

    The censored values are drawn given the data; each row is then standardised given its unit's
    earlier rows. Under the model the residuals are independent standard normals. An estimator
    with a free covariance standardises each row alone, which leaves them correlated.
    """
    fit.require_levels("A residual")
    design, panel, vector = fit.design, fit.design.panel, fit.values.point[None]
    rng = np.random.default_rng(request.random_seed)
    targets = covered(fit, fitted_targets(design))
    mean, sd = (values[:, 0] for values in Population(fit, vector, targets).moments(targets))
    rows = targets.fitted_row
    if fit.waves is None:
        residual = _innovations(design, design.layout.unpack(vector), rng)
    else:
        score, side = (panel.y[rows] - mean) / sd, panel.side[rows]
        beyond = special.ndtri_exp(special.log_ndtr(-side * score) - rng.exponential(size=len(sd)))
        residual = np.where(side == 0, score, -side * beyond)
    values = scatter([(rows, np.column_stack([residual, mean]))], panel.n_rows, 2)
    frame = pd.DataFrame(values, design.frame.index[design.rows], ["residual", "fitted"])
    return frame.assign(censored=panel.censored)


def _innovations(design: Design, p: Parameters, rng: np.random.Generator) -> Floats:
    panel = design.panel
    share, sd = persistence(p, panel.gaps * design.layout.has_ar)

    def whiten(values: Floats) -> Floats:
        values = values / loadings(p.kappa, panel.position)
        return ((values - share * np.roll(values, 1, axis=0)) / sd)[:, 0]

    def earlier(values: Floats) -> Floats:
        return pd.Series(values).groupby(panel.unit).cumsum().to_numpy() - values

    e = whiten(draw_history(design, np.arange(panel.n_units), p, rng).residual)
    weight = whiten(loadings(p.theta, panel.position))
    var_a = p.sigma_u**2 / (1 + p.sigma_u**2 * earlier(weight**2))
    return (e - weight * var_a * earlier(weight * e)) / np.sqrt(1 + weight**2 * var_a)
