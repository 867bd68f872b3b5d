"""The model's parameters as PyMC variables, named as results name them."""

from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayestobit._model.design import Design
from bayestobit._model.priors import (
    Distribution,
    HalfNormal,
    HalfStudentT,
    InverseGamma,
    Normal,
    Uniform,
)
from bayestobit._model.spacing import rough_rho
from bayestobit._numerics.arrays import Floats
from bayestobit._nuts.transforms import Beyond

Tensor = Any  # PyTensor's variables carry no useful static type


class Terms(NamedTuple):
    """What the latent outcome depends on, in the user's units. What a model lacks is neutral."""

    mean: Tensor  # by row: everything but latent lags and errors, less `scaling.center`
    lags: Tensor  # the coefficients of lags 1, 2, ...
    sigma_u: Tensor
    sigma_e: Tensor
    rho_ar: Tensor
    theta: Tensor  # for each of Heckman's equations, then 1 for the main equation
    kappa: Tensor


def add_coefficients(design: Design, information: Floats) -> Tensor:
    """Add `coef`, and return the coefficients in working units.

    The free variable runs along axes on which the prior is independent and the posterior nearly
    so, which is what a diagonal mass matrix needs.
    """
    priors, scaling, k = design.priors, design.scaling, design.layout.n_coef
    root = np.linalg.inv(priors.coef_root)
    gain, rotation = np.linalg.eigh(root.T @ information @ root)
    # PyMC starts chains within 1 of the prior mean: make that a moderate distance for the data.
    spread = np.sqrt(1 + np.maximum(gain, 0) * k / design.panel.n_rows)
    axes = pm.Normal("coef_axes", 0.0, spread, dims="axis")
    working = priors.coef_mean + pt.dot(root @ rotation / spread, axes)
    user = pt.dot(scaling.matrix[:k, :k], working) + scaling.shift[:k]
    pm.Deterministic("coef", user, dims="term")
    return working


def add_covariance(design: Design) -> tuple[Tensor, ...]:
    """Add the free covariance parameters and `rho`, and return the last five of `Terms`."""
    layout = design.layout
    neutral = layout.covariance(np.ones(len(layout.names)))
    values = dict(zip(layout.covariance_names, map(pt.as_tensor, neutral), strict=True))
    starts = _starts(design)
    for name, prior in design.priors.covariance.items():
        unit = design.scaling.scale if name in ("sigma_u", "sigma_e") else 1.0
        values[name] = _add_parameter(name, prior, unit, starts.get(name))
    sigma_u, sigma_e, rho_ar, *heckman = values.values()
    if layout.has_effects:
        pm.Deterministic("rho", sigma_u**2 / (sigma_u**2 + sigma_e**2 / (1 - rho_ar**2)))
    theta, kappa = heckman[: layout.n_initial], heckman[layout.n_initial :]
    one = pt.as_tensor(np.float64(1))
    return sigma_u, sigma_e, rho_ar, pt.stack([*theta, one]), pt.stack([*kappa, one])


def _starts(design: Design) -> dict[str, float]:
    """PyMC's own starting values serve, except for AR(1) errors across long gaps."""
    prior = design.priors.covariance.get("rho_ar")
    if not isinstance(prior, Uniform):
        return {}
    if (rho := rough_rho(design.working, prior.lower, prior.upper)) is None:
        return {}
    return {"rho_ar": rho, "sigma_e": 0.5 * design.scaling.scale * np.sqrt(1 - rho**2)}


def _add_parameter(name: str, prior: Distribution, unit: float, start: float | None) -> Tensor:
    # Often kappa's posterior is flat from 0 up to an edge, which a log turns into a cliff.
    options = {"default_transform": Beyond(0.0, 0.2)} if name.endswith(":kappa") else {}
    match prior:
        case Normal(mu, sigma):
            return pm.Normal(name, mu, sigma)
        case Uniform(lower, upper):
            return pm.Uniform(name, lower, upper, initval=start)
        case HalfNormal(sigma):
            return pm.HalfNormal(name, sigma * unit, initval=start, **options)
        case HalfStudentT(nu, sigma):
            return pm.HalfStudentT(name, nu=nu, sigma=sigma * unit, initval=start, **options)
        case InverseGamma(shape, scale):
            squared = None if start is None else start**2
            variance = pm.InverseGamma(f"{name}_squared", shape, scale * unit**2, initval=squared)
            return pm.Deterministic(name, pt.sqrt(variance))
