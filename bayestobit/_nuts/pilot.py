"""A rough fit that chooses the coordinates in which NUTS moves.

It decides how fast the chains mix, never what they converge to. The method is expectation
propagation in the static random-effects model, with EM steps for the two variances.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bayestobit._model.design import Design
from bayestobit._model.panel import Panel
from bayestobit._numerics.arrays import Floats, group_sums

_STEPS = 40
_DAMPING = 0.5
_MIN_VARIANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Pilot:
    """In working units. Each row acts like an uncensored `value`, worth `weight` of a row."""

    weight: Floats
    value: Floats
    sigma_e: float
    information: Floats  # about the coefficients, with the unit effects integrated out


def fit_pilot(design: Design) -> Pilot:
    panel, priors, layout = design.working, design.priors, design.layout
    unit, precision = panel.unit, priors.coef_precision
    weight, value = np.ones(panel.n_rows), panel.y + 0.8 * panel.side
    X = panel.with_lags(value)
    var_u, var_e = 0.5 * layout.has_effects, 0.5 if layout.has_sigma_e else 1.0
    for _ in range(_STEPS):
        w = weight / var_e
        effect_var = var_u / (1 + var_u * group_sums(w, panel.starts))
        weighted = X * w[:, None]
        sums = group_sums(weighted, panel.starts)
        whitened = weighted - (sums * effect_var[:, None])[unit] * w[:, None]
        information = whitened.T @ X
        coef = priors.coef_mean + np.linalg.lstsq(
            information + precision, whitened.T @ (value - X @ priors.coef_mean)
        )[0]  # fmt: skip
        mean = X @ coef
        pull = w * (value - mean)
        effect = effect_var * group_sums(pull, panel.starts)

        # The unit effect given the unit's other rows.
        others_var = effect_var[unit] / np.maximum(1 - effect_var[unit] * w, 1e-12)
        expected = mean + effect[unit] + others_var * (w * effect[unit] - pull)
        score, curvature = _row_derivatives(panel, expected, np.sqrt(others_var + var_e))
        new_weight = var_e * curvature / np.maximum(1 - others_var * curvature, 1e-12)
        total = weight * value
        weight = weight + _DAMPING * (new_weight - weight)
        value = (total + _DAMPING * (new_weight * (expected + score / curvature) - total)) / weight
        if layout.has_effects:
            var_u = max(float(np.mean(effect**2 + effect_var)), _MIN_VARIANCE)
        if layout.has_sigma_e:
            var_e = max(var_e + var_e**2 * float(np.mean(score**2 - curvature)), _MIN_VARIANCE)
    return Pilot(weight, value, float(np.sqrt(var_e)), information)


def _row_derivatives(panel: Panel, mean: Floats, sd: Floats) -> tuple[Floats, Floats]:
    """The first and minus the second derivative of each row's log-likelihood in its mean."""
    index = np.clip(panel.side * (mean - panel.y) / sd, -1e3, 8)
    mills = np.sqrt(2 / np.pi) / special.erfcx(-index / np.sqrt(2))
    score = np.where(panel.censored, panel.side * mills / sd, (panel.y - mean) / sd**2)
    return score, np.where(panel.censored, mills * (mills + index), 1.0) / sd**2
