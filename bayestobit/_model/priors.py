"""Priors as users state them, and as the engines use them."""

import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from bayestobit._errors import ModelError, suggest
from bayestobit._model.layout import Layout
from bayestobit._model.panel import Panel
from bayestobit._model.scaling import Scaling
from bayestobit._model.spacing import typical_gap
from bayestobit._numerics.arrays import Floats


class _Distribution:
    def __post_init__(self: Any) -> None:
        for name in (entry.name for entry in fields(self)):
            value = getattr(self, name)
            signed = name in ("mu", "lower", "upper")
            finite = isinstance(value, numbers.Real) and math.isfinite(value)
            if not (finite and (signed or value > 0)):
                need = "a finite number" if signed else "a positive, finite number"
                raise ModelError(f"{type(self).__name__}'s {name} must be {need}, not {value!r}.")
            object.__setattr__(self, name, float(value))


@dataclass(frozen=True)
class Normal(_Distribution):
    """A normal prior on a coefficient, with mean `mu` and SD `sigma`."""

    mu: float = 0.0
    sigma: float = 1.0


@dataclass(frozen=True)
class HalfNormal(_Distribution):
    """A prior on an SD s, with density proportional to `exp(-s^2 / (2 sigma^2))`."""

    sigma: float = 1.0


@dataclass(frozen=True)
class HalfStudentT(_Distribution):
    """A prior on an SD: the absolute value of `sigma` times Student's t with `nu` degrees."""

    nu: float
    sigma: float = 1.0


@dataclass(frozen=True)
class InverseGamma(_Distribution):
    """The conjugate prior on a variance v, proportional to `v^-(shape + 1) exp(-scale / v)`."""

    shape: float
    scale: float


@dataclass(frozen=True)
class Uniform(_Distribution):
    """A flat prior on `rho_ar` between two bounds."""

    lower: float = -1.0
    upper: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not -1 <= self.lower < self.upper <= 1:
            raise ModelError(f"{self} needs -1 <= lower < upper <= 1.")


ScalePrior = HalfNormal | HalfStudentT | InverseGamma
Distribution = Normal | ScalePrior | Uniform
_SCALE_PRIORS = (HalfNormal, HalfStudentT, InverseGamma)


def _check_kind(name: str, prior: object, kinds: tuple[type, ...]) -> None:
    if not isinstance(prior, kinds):
        choices = " or ".join(f"bt.{kind.__name__}" for kind in kinds)
        raise ModelError(f"The prior of {name} must be {choices}, not {prior!r}.")


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Priors in the data's own units. Whatever is not set gets a weak default scaled to the data.

    `coef` maps term names to `Normal` priors, or is one `Normal` for every coefficient. The
    mapping may also name Heckman's `initial:theta` (`Normal`) and `initial:kappa` (as for an SD).

    >>> priors = Priors(coef={"x": Normal(0, 1)}, sigma_e=InverseGamma(2, 1))
    """

    coef: Mapping[str, Normal | ScalePrior] | Normal = field(default_factory=dict)
    sigma_u: ScalePrior | None = None
    sigma_e: ScalePrior | None = None
    rho_ar: Uniform | None = None

    def __post_init__(self) -> None:
        if isinstance(self.coef, Mapping):
            object.__setattr__(self, "coef", dict(self.coef))
        else:
            _check_kind("coef (unless it maps terms to priors)", self.coef, (Normal,))
        for name in ("sigma_u", "sigma_e", "rho_ar"):
            if (prior := getattr(self, name)) is not None:
                _check_kind(name, prior, (Uniform,) if name == "rho_ar" else _SCALE_PRIORS)


@dataclass(frozen=True, eq=False)
class WorkingPriors:
    """The whole prior in working units: one multivariate normal, then independent parameters."""

    coef_mean: Floats
    coef_root: Floats  # square, with precision = coef_root.T @ coef_root
    covariance: dict[str, Distribution]  # by name, for each free covariance parameter, in order

    @property
    def coef_precision(self) -> Floats:
        return self.coef_root.T @ self.coef_root


# Defaults in working units, where the latent outcome has an SD of about 1.
_COEF_SD = 5.0
_LAG_SD = 1.0
_SD_SCALE = 2.5
_HECKMAN_SCALE = 5.0


def _probit_widening(layout: Layout, working: Panel) -> float:
    """A probit fixes one period's innovation; over a typical gap they add up to this SD at most."""
    return math.sqrt(typical_gap(working)) if layout.has_ar and not layout.has_sigma_e else 1.0


def _covariance_defaults(layout: Layout, working: Panel) -> dict[str, Distribution]:
    # Nothing in a probit's data sets a scale for sigma_u, so its prior has a heavy tail.
    sd: Distribution = HalfStudentT(3, _SD_SCALE * _probit_widening(layout, working))
    heckman = _HECKMAN_SCALE
    if layout.has_sigma_e:
        # Without an intercept, the errors may have to reach the outcome's level.
        sd = HalfNormal(_SD_SCALE * max(1.0, _root_mean_square(_residuals(working, working.X))))
        if layout.n_initial:
            heckman = max(heckman, _SD_SCALE * _initial_spread(working))
    return {
        "sigma_u": sd,
        "sigma_e": sd,
        "rho_ar": Uniform(),
        "theta": Normal(1, heckman),
        "kappa": HalfNormal(heckman),
    }


def _initial_spread(working: Panel) -> float:
    """How far Heckman's residuals exceed the later ones, as they do for a persistent outcome."""
    residuals = _residuals(working, working.with_lags(working.y))
    first = working.position < working.n_initial
    return _root_mean_square(residuals[first]) / max(_root_mean_square(residuals[~first]), 1e-8)


def _residuals(working: Panel, X: Floats) -> Floats:
    """Of least squares, with each censored row at its limit."""
    return working.y - X @ np.linalg.lstsq(X.T @ X, X.T @ working.y)[0]


def _root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def stated_priors(priors: Priors, layout: Layout) -> dict[str, Distribution]:
    """The priors that the user set, by term, checked against the model."""
    stated: dict[str, Distribution] = (
        dict.fromkeys(layout.coef_names, priors.coef)
        if isinstance(priors.coef, Normal)
        else dict(priors.coef)
    )
    stated |= {
        name: getattr(priors, name)
        for name in ("sigma_u", "sigma_e", "rho_ar")
        if getattr(priors, name) is not None
    }
    kinds = {"real": (Normal,), "positive": _SCALE_PRIORS, "correlation": (Uniform,)}
    for name, prior in stated.items():
        if name not in layout.names:
            raise ModelError(
                f"There is a prior for {name!r}, which this model does not estimate. "
                + suggest(name, layout.names)
            )
        _check_kind(name, prior, kinds[layout.supports[name]])
    return stated


def working_priors(
    stated: Mapping[str, Distribution], layout: Layout, working: Panel, scaling: Scaling
) -> WorkingPriors:
    covariance, defaults = {}, _covariance_defaults(layout, working)
    for name in layout.names[layout.n_coef :]:
        unit = scaling.scale if name in ("sigma_u", "sigma_e") else 1.0
        default = defaults[name.rpartition(":")[2]]
        covariance[name] = _rescaled(stated[name], unit) if name in stated else default
    return WorkingPriors(*_coefficient_prior(stated, layout, working, scaling), covariance)


def _rescaled(prior: Distribution, unit: float) -> Distribution:
    match prior:
        case HalfNormal(sigma):
            return HalfNormal(sigma / unit)
        case HalfStudentT(nu, sigma):
            return HalfStudentT(nu, sigma / unit)
        case InverseGamma(shape, scale):
            return InverseGamma(shape, scale / unit**2)
    return prior


def _coefficient_prior(
    stated: Mapping[str, Distribution], layout: Layout, working: Panel, scaling: Scaling
) -> tuple[Floats, Floats]:
    """Stated priors are independent; the other coefficients keep the default, given those."""
    k = layout.n_coef
    # Without an intercept the outcome is not centred, and the coefficients must reach its level.
    default_sd = np.full(k, _COEF_SD * max(1.0, _root_mean_square(working.y)))
    default_sd *= _probit_widening(layout, working)
    default_sd[working.lag_columns] = _LAG_SD
    normals = {
        column: prior
        for column, name in enumerate(layout.coef_names)
        if isinstance(prior := stated.get(name), Normal)
    }
    if not normals:
        return np.zeros(k), np.diag(1 / default_sd)
    columns = list(normals)
    mu, sd = np.array([(prior.mu, prior.sigma) for prior in normals.values()]).T
    constraint = scaling.matrix[columns, :k] * default_sd
    remainder = np.linalg.qr(constraint.T, mode="complete").Q[:, len(columns) :].T
    root = np.vstack([constraint / sd[:, None], remainder]) / default_sd
    target = np.concatenate([(mu - scaling.shift[columns]) / sd, np.zeros(len(remainder))])
    return np.linalg.solve(root, target), root
