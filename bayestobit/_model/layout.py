"""The order and meaning of a model's parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from bayestobit._errors import ModelError, listing, suggest
from bayestobit._numerics.arrays import Floats, Ints

Role = Literal["regressor", "lag", "effect", "initial", "heckman"]
Support = Literal["real", "positive", "correlation", "share"]


class Parameters(NamedTuple):
    """Parameter values by role, with any leading axes (such as draws) kept.

    What a model lacks has its neutral value: `sigma_u` 0, `sigma_e` 1, `rho_ar` 0, `kappa` 1.
    """

    coef: Floats  # (..., coefficients)
    sigma_u: Floats  # (...)
    sigma_e: Floats
    rho_ar: Floats
    theta: Floats  # (..., n_initial): loading of the unit effect in Heckman's equations
    kappa: Floats  # (..., n_initial): scale of their errors


def initial_name(period: int) -> str:
    """`initial`, `initial2`, ... for periods 0, 1, ..."""
    return "initial" if period == 0 else f"initial{period + 1}"


@dataclass(frozen=True)
class Layout:
    """A parameter vector holds the coefficients, then the free covariance parameters."""

    coef_names: tuple[str, ...]
    # "effect": h_i, from `effects`; "initial": Wooldridge's; "heckman": Heckman's equations
    roles: tuple[Role, ...]
    has_effects: bool
    has_sigma_e: bool  # False for the probit, which fixes sigma_e and kappa at 1
    has_ar: bool
    n_initial: int

    @property
    def n_coef(self) -> int:
        return len(self.coef_names)

    @cached_property
    def covariance_names(self) -> tuple[str, ...]:
        """Every covariance parameter, free or not, in the order of `Parameters`."""
        equations = [initial_name(period) for period in range(self.n_initial)]
        loadings = [f"{name}:{part}" for part in ("theta", "kappa") for name in equations]
        return ("sigma_u", "sigma_e", "rho_ar", *loadings)

    @cached_property
    def free(self) -> Ints:
        """Which of `covariance_names` are estimated."""
        heckman = np.repeat([self.has_effects, self.has_sigma_e], self.n_initial)
        return np.flatnonzero([self.has_effects, self.has_sigma_e, self.has_ar, *heckman])

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The free parameters, in the order of a parameter vector."""
        return (*self.coef_names, *(self.covariance_names[slot] for slot in self.free))

    @cached_property
    def terms(self) -> tuple[str, ...]:
        """What a result reports: the free parameters, then the derived `rho`."""
        return (*self.names, "rho") if self.has_effects else self.names

    @cached_property
    def supports(self) -> dict[str, Support]:
        """The range of each of `terms`."""
        ranges: dict[str, Support] = {"rho_ar": "correlation", "rho": "share"}
        ranges |= {name: "real" for name in self.covariance_names if name.endswith(":theta")}
        ranges |= dict.fromkeys(self.coef_names, "real")
        return {term: ranges.get(term, "positive") for term in self.terms}

    def columns(self, *roles: Role) -> Ints:
        return np.flatnonzero([role in roles for role in self.roles])

    def covariance(self, vector: Floats) -> Floats:
        """The values of all `covariance_names`, along the last axis."""
        neutral = [0.0, 1.0, 0.0] + [1.0] * (2 * self.n_initial)
        values = np.tile(neutral, (*vector.shape[:-1], 1))
        values[..., self.free] = vector[..., self.n_coef : len(self.names)]
        return values

    def unpack(self, vector: Floats) -> Parameters:
        values = self.covariance(vector)
        theta, kappa = np.split(values[..., 3:], 2, axis=-1)
        coef = vector[..., : self.n_coef]
        return Parameters(coef, values[..., 0], values[..., 1], values[..., 2], theta, kappa)

    def with_derived(self, vector: Floats) -> Floats:
        """Extend values of `names` to values of `terms`."""
        if not self.has_effects:
            return vector
        p = self.unpack(vector)
        rho = p.sigma_u**2 / (p.sigma_u**2 + p.sigma_e**2 / (1 - p.rho_ar**2))
        return np.concatenate([vector, rho[..., None]], axis=-1)

    def vector(self, params: Mapping[str, float]) -> Floats:
        """A checked parameter vector from a user's mapping of term to value."""
        given = dict(params)
        for name in given:
            if name not in self.terms:
                raise ModelError(f"The model has no term {name!r}. {suggest(name, self.terms)}")
        if missing := [name for name in self.names if name not in given]:
            raise ModelError(f"Give a value for {listing(missing, most=20)}.")
        return np.array([self._checked(name, given[name]) for name in self.names])

    def _checked(self, name: str, value: float) -> float:
        try:
            number = float(value)
        except (TypeError, ValueError):
            number = np.nan
        inside, need = {
            "real": (np.isfinite(number), "a finite number"),
            "correlation": (abs(number) < 1, "strictly between -1 and 1"),
            "positive": (0 < number < np.inf or (name, number) == ("sigma_u", 0), "positive"),
        }[self.supports[name]]
        if not inside:
            raise ModelError(f"{name} must be {need}, not {value!r}.")
        return number
