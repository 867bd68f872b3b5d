"""A model as a `pm.Model`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayestobit._errors import ModelError, check_choice
from bayestobit._model.design import Design
from bayestobit._model.models import Model, require_model
from bayestobit._numerics.arrays import Ints
from bayestobit._nuts import variables
from bayestobit._nuts.parameters import Tensor, Terms, add_coefficients, add_covariance
from bayestobit._nuts.pilot import fit_pilot
from bayestobit._results.arviz_compat import coordinate

ExtraMean = Callable[[Ints], Any]


@dataclass(frozen=True, eq=False)
class Graph:
    """A PyMC model, and the tensors in it that a sampler reads."""

    model: pm.Model
    form: str  # "augmented" or "integrated"
    working_coef: Tensor
    terms: Terms
    effects: Tensor | None  # only in the integrated form
    latent: Tensor | None  # only in the augmented form


def build_pymc(
    model: Model, *, latents: str = "auto", extra_mean: ExtraMean | None = None
) -> pm.Model:
    """The model and its priors as a `pm.Model`, to sample or to extend.

    Its variables have the names and units of `BayesianResult.idata`: `coef` along `term`,
    `sigma_u`, `sigma_e` and so on, and the observed `y` along `row`.

    Parameters
    ----------
    latents
        `"augmented"` makes each censored value a bounded variable, `latent`, and evaluates
        `D z ~ N(W b, S)` on the completed outcome, with the unit effects integrated out.
        `"integrated"` samples the unit `effects` and gives each censored row its normal tail
        probability; it needs independent errors and no latent lag. Both are exact, and `"auto"`
        takes the one that usually samples better.
    extra_mean
        A function that returns a term to add to the latent equation, in the outcome's units. It
        is given the positions in the data of the rows in use, and returns one value for each.
        It runs inside the model's context, so it may create variables.

    Examples
    --------
    >>> import bayestobit as bt
    >>> data = bt.datasets.load("nlswork")
    >>> model = bt.PanelTobit("ln_wage ~ union", data, entity="idcode", upper=1.9)
    >>> [variable.name for variable in bt.build_pymc(model).free_RVs]
    ['coef_axes', 'sigma_u', 'sigma_e', 'effects']
    """
    return build_graph(require_model(model)._design, latents, extra_mean).model


def build_graph(design: Design, latents: str, extra_mean: ExtraMean | None = None) -> Graph:
    form = _choose_form(design, latents)
    pilot = fit_pilot(design)
    effects = latent = None
    # Without model=None, a model that the caller has open would adopt these variables.
    with pm.Model(coords=_coords(design), model=None) as model:
        working = add_coefficients(design, pilot.information)
        mean = design.scaling.scale * pt.dot(design.working.X, working)
        if extra_mean is not None:
            mean += _extra_term(extra_mean, design.rows)
        terms = Terms(mean, _lag_coefficients(design, working), *add_covariance(design))
        if form == "integrated" and design.layout.has_effects:
            effects = variables.add_effects(design, terms, pilot)
        if form == "augmented" and design.panel.censored.any():
            latent = variables.add_latent(design, terms, pilot)
        variables.add_outcome(design, terms, effects, latent, form == "integrated")
    return Graph(model, form, working, terms, effects, latent)


def _choose_form(design: Design, latents: str) -> str:
    check_choice("latents", latents, ("auto", "augmented", "integrated"))
    panel = design.panel
    dependent = design.layout.has_ar or len(panel.lag_columns) > 0
    if latents == "integrated" and dependent:
        cause = "AR(1) errors" if design.layout.has_ar else "a latent lag"
        raise ModelError(
            f"latents='integrated' needs rows that are independent given the unit effect, but "
            f"this model has {cause}. Use latents='augmented'."
        )
    if latents != "auto":
        return latents
    # Heckman's kappa can approach 0, which would pin a sampled effect against a sharp edge.
    augmented = dependent or panel.n_initial > 0 or not panel.censored.any()
    return "augmented" if augmented else "integrated"


def _coords(design: Design) -> dict[str, Any]:
    coords = {
        "term": design.layout.coef_names,
        "axis": np.arange(design.layout.n_coef),
        "entity": coordinate(design.units),
        "row": design.rows,
        "censored_row": design.rows[design.panel.censored],
    }
    return {name: labels for name, labels in coords.items() if len(labels)}


def _lag_coefficients(design: Design, working: Tensor) -> Tensor:
    columns = design.layout.columns("lag")
    if not len(columns):
        return pt.as_tensor(np.zeros(1))
    return pt.dot(design.scaling.matrix[columns, : design.layout.n_coef], working)


def _extra_term(extra_mean: ExtraMean, rows: Ints) -> Tensor:
    if not callable(extra_mean):
        raise ModelError(
            "extra_mean must be a function of the rows' positions, as in "
            "lambda rows: pm.Normal('g') * data['w'].to_numpy()[rows]."
        )
    term = extra_mean(rows.copy())
    if term is not None:
        term = pt.as_tensor(term)
    if term is None or term.ndim != 1 or term.type.shape[0] not in (None, len(rows)):
        found = None if term is None else f"shape {term.type.shape}"
        raise ModelError(
            f"extra_mean must return one value for each of the {len(rows):,} rows in use, not "
            f"{found}. Select from the data with the positions that it is given."
        )
    return pt.specify_shape(term, len(rows))
