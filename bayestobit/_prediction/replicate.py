"""Replicated outcomes for the caller's rows, and draws from the prior."""

import numpy as np
import pandas as pd

from bayestobit._errors import ModelError, check_choice, check_count
from bayestobit._model import priors
from bayestobit._model.design import Design
from bayestobit._numerics.arrays import Floats
from bayestobit._prediction.fit import Fit, Request, Seed
from bayestobit._prediction.simulate import simulate

_MOST_BYTES = 4e9


def check_size(draws: int, width: int, what: str) -> None:
    if (needed := 8 * draws * width) > _MOST_BYTES:
        raise ModelError(
            f"{what} would take {needed / 1e9:,.1f} GB; the limit is {_MOST_BYTES / 1e9:.0f} GB. "
            "Pass a smaller draws=."
        )


def replicate(fit: Fit, draws: int, kind: str, random_seed: Seed) -> pd.DataFrame:
    check_choice("kind", kind, ("censored", "latent"))
    fit.require_joint("simulate")
    design, draws = fit.design, check_count("draws", draws)
    check_size(draws, len(design.frame), "These replicates")
    rng = np.random.default_rng(Request(random_seed=random_seed).random_seed)
    values = np.full((len(design.frame), draws), np.nan)
    values[design.rows] = replicates(design, fit.values.replicate_at(draws, rng), rng, kind).T
    if kind == "censored" or len(design.panel.lag_columns):  # latent lags start uncensored
        values[design.conditioning_rows] = design.conditioning_outcome[..., None]
    scale = "simulated y*" if kind == "latent" else "simulated y"
    frame = pd.DataFrame(values, design.frame.index, pd.RangeIndex(draws, name=scale), copy=False)
    frame.attrs["scale"] = scale
    return frame


def replicates(
    design: Design, vectors: Floats, rng: np.random.Generator, kind: str = "censored"
) -> Floats:
    """(draws, rows), made a few draws at a time."""
    values = np.empty((len(vectors), design.panel.n_rows))
    step = max(1, 1_000_000 // design.panel.n_rows)
    for first in range(0, len(vectors), step):
        drawn = simulate(design, vectors[first : first + step], rng)
        values[first : first + step] = drawn.latent if kind == "latent" else drawn.outcome
    return values


def prior_draws(design: Design, count: int, rng: np.random.Generator) -> Floats:
    """(count, names) in the user's units."""
    prior = design.priors
    noise = rng.standard_normal((len(prior.coef_mean), count))
    coef = prior.coef_mean + np.linalg.solve(prior.coef_root, noise).T
    others = [_draw(distribution, count, rng) for distribution in prior.covariance.values()]
    return design.scaling.to_user(np.column_stack([coef, *others]))


def _draw(prior: priors.Distribution, count: int, rng: np.random.Generator) -> Floats:
    match prior:
        case priors.Normal(mu, sigma):
            return rng.normal(mu, sigma, count)
        case priors.HalfNormal(sigma):
            return sigma * np.abs(rng.standard_normal(count))
        case priors.HalfStudentT(nu, sigma):
            return sigma * np.abs(rng.standard_t(nu, count))
        case priors.InverseGamma(shape, scale):
            # With a tiny shape the gamma draw underflows; the SD is then merely enormous.
            return np.sqrt(scale / np.maximum(rng.gamma(shape, size=count), 1e-200))
    return rng.uniform(prior.lower, prior.upper, count)
