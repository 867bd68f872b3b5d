"""The unit effects, the censored latent values and the outcome, as PyMC variables."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayestobit._model.design import Design
from bayestobit._numerics.arrays import Floats
from bayestobit._nuts import densities, forward
from bayestobit._nuts.parameters import Tensor, Terms
from bayestobit._nuts.pilot import Pilot
from bayestobit._nuts.transforms import Beyond, Standardized


def add_effects(design: Design, terms: Terms, pilot: Pilot) -> Tensor:
    """`effects ~ Normal(0, sigma_u)`, sampled relative to their approximate conditional posterior.

    That leaves them nearly independent of the parameters, whether a unit's rows say much about
    its effect or little, which neither the centred nor the non-centred form does.
    """
    panel = design.panel
    theta, kappa = (densities.by_equation(panel, x) for x in (terms.theta, terms.kappa))
    weight, residual = (
        pilot.weight * theta / kappa**2,
        design.scaling.scale * pilot.value - terms.mean,
    )
    # In units of sigma_e, the sums of the weights are constants.
    center, spread = densities.regress_effects(
        panel, terms.sigma_u / terms.sigma_e, weight * residual, weight * theta
    )
    return _add_vector(
        "effects",
        [terms.sigma_u, center, spread * terms.sigma_e],
        dims="entity",
        logp=lambda value, sigma_u, *_: pt.sum(pm.logp(pm.Normal.dist(0.0, sigma_u), value)),
        draw=lambda rng, sigma_u, *_: sigma_u * rng.normal(size=panel.n_units),
        support_point=lambda rv, size, sigma_u, center, spread: center,
        default_transform=Standardized(),
    )


def add_latent(design: Design, terms: Terms, pilot: Pilot) -> Tensor:
    """The censored rows' latent values. Their density is part of the outcome's."""
    panel = design.panel
    limit = panel.y[panel.censored]
    step = 0.5 * pilot.sigma_e * design.scaling.scale * panel.side[panel.censored]
    return _add_vector(
        "latent",
        terms,
        dims="censored_row",
        logp=lambda value, *_: pt.as_tensor(np.float64(0)),
        draw=lambda rng, *values: forward.draw_latent(design, rng, Terms(*values))[panel.censored],
        support_point=lambda *_: pt.as_tensor(limit + step),
        default_transform=Beyond(limit, step),
    )


def add_outcome(
    design: Design, terms: Terms, effects: Tensor | None, latent: Tensor | None, integrated: bool
) -> None:
    density = densities.integrated_logp if integrated else densities.augmented_logp
    n = len(terms)

    def logp(value: Tensor, *inputs: Tensor) -> Tensor:
        # Which rows are censored is built into the graph, so it holds for these data alone.
        same = pt.all(pt.eq(value, design.outcome))
        return pt.switch(same, density(design, Terms(*inputs[:n]), *inputs[n:]), np.nan)

    def draw(rng: np.random.Generator, *values: Floats) -> Floats:
        given = values[n:] if integrated else ()
        return forward.observe(design, forward.draw_latent(design, rng, Terms(*values[:n]), *given))

    unknown = [x for x in (effects, latent) if x is not None]
    _add_vector("y", [*terms, *unknown], dims="row", logp=logp, draw=draw, observed=design.outcome)


def _add_vector(
    name: str, inputs: Sequence[Tensor], *, dims: str, draw: Callable[..., Floats], **options: Any
) -> Tensor:
    """One multivariate variable, from its log-density and a function that draws it in NumPy."""
    # PyMC reads the variable's length from an input that has it.
    length = pt.as_tensor(np.zeros(len(pm.modelcontext(None).coords[dims])))
    shapes = ",".join(f"(n{i})" if x.ndim else "()" for i, x in enumerate(inputs))
    logp, start = options.pop("logp"), options.pop("support_point", None)
    return pm.CustomDist(
        name,
        length,
        *inputs,
        signature=f"(n),{shapes}->(n)",
        logp=lambda value, _, *values: logp(value, *values),
        random=lambda _, *values, rng, size: draw(rng, *values),
        support_point=start and (lambda rv, size, _, *values: start(rv, size, *values)),
        dims=dims,
        **options,
    )
