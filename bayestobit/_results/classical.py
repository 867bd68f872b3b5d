"""The result of a classical estimator: an estimate and its covariance."""

import math
import numbers
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from bayestobit._errors import ModelError, check_level, listing, suggest
from bayestobit._model.layout import Support
from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._prediction.fit import Fit, fit_by_period, fit_by_term
from bayestobit._results.base import Fact, Result

NO_UNIT_EFFECT = "sigma_u = 0"


@dataclass(frozen=True)
class HypothesisTest:
    """A chi-squared statistic, its degrees of freedom and its p-value."""

    statistic: float
    df: int
    p_value: float

    def __str__(self) -> str:
        return f"chi2({self.df}) = {self.statistic:.2f}, p = {self.p_value:.4f}"


@dataclass(frozen=True, eq=False)
class PeriodModel:
    """Latent means and total SDs by period, for estimators that leave the variances free.

    A row of the panel in wave `waves[j]` has mean `X @ estimate[j, :-1]` and SD `estimate[j, -1]`,
    in the user's units. A period that was skipped is absent.
    """

    waves: Ints
    estimate: Floats  # (waves, coefficients + 1)
    cov: Floats  # of estimate.ravel()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ClassicalResult(Result):
    """What every function of `bayestobit.classical` returns."""

    cov: pd.DataFrame  # by term, derived terms included
    loglik: float | None = None
    tests: Mapping[str, HypothesisTest] = field(default_factory=dict)
    unidentified: tuple[str, ...] = ()  # the model's terms that this estimator cannot estimate
    _estimate: Floats  # in the order of `cov`
    _supports: Mapping[str, Support]  # terms that are absent range over the real line
    _period_model: PeriodModel | None = None

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """Estimates, standard errors, intervals and p-values, indexed by term.

        Intervals of SDs, correlations and shares are formed on the log, arctanh and logit
        scales, so they stay in range; that of an SD or a share which is not clear of 0 starts at
        0. An SD or a share has no p-value: 0 is on its boundary.
        """
        check_level(level)
        estimate, error = self._estimate, np.sqrt(np.diag(self.cov))
        supports = np.array([self._supports.get(term, "real") for term in self.cov.index])
        reach = special.ndtri(0.5 + level / 2) * error
        with np.errstate(all="ignore"):
            columns = {
                "estimate": estimate,
                "std_error": error,
                "ci_lower": _move_within(supports, estimate, -reach),
                "ci_upper": _move_within(supports, estimate, reach),
                "p_value": 2 * special.ndtr(-np.abs(estimate / error)),
            }
        bounded = np.isin(supports, ["positive", "share"])
        columns["p_value"][bounded] = np.nan
        # Near 0 the log scale would put the upper limit absurdly high.
        near_zero = bounded & (reach >= estimate)
        upper = np.minimum(estimate + reach, np.where(supports == "share", 1.0, np.inf))
        columns["ci_lower"][near_zero], columns["ci_upper"][near_zero] = 0.0, upper[near_zero]
        return pd.DataFrame(columns, index=self.cov.index.rename("term"))

    def _fit(self) -> Fit:
        if (own := self._period_model) is None:
            return fit_by_term(self.model, self.method, self._estimate, self.cov)
        arrays = own.waves, own.estimate, own.cov
        return fit_by_period(self.model, self.method, *arrays, self.unidentified)

    @property
    def aic(self) -> float | None:
        """`2 k - 2 loglik` for k free parameters; None if the fit has no full likelihood."""
        return self._criterion(2.0)

    @property
    def bic(self) -> float | None:
        """`k log(nobs) - 2 loglik`, counting rows as Stata does; None where `aic` is."""
        return self._criterion(math.log(self.nobs))

    def wald_test(self, terms: str | Iterable[str] | Mapping[str, float]) -> HypothesisTest:
        """Test that the named terms are all 0, or equal the values of a mapping.

            W = (b - b0)' cov^-1 (b - b0)

        A name such as `"C(year)"` stands for all of its columns, `C(year)[...]`.

        Examples
        --------
        >>> import bayestobit as bt
        >>> data = bt.datasets.load("nlswork")
        >>> model = bt.PanelTobit("ln_wage ~ union + age", data, entity="idcode", upper=1.9)
        >>> bt.classical.ml(model).wald_test(["union", "age"]).df
        2
        """
        null = self._null_values(terms)
        chosen = self.cov.index.get_indexer(list(null))
        cov = self.cov.to_numpy()[np.ix_(chosen, chosen)]
        error = np.sqrt(np.diag(cov))
        usable = np.isfinite(cov).all() and error.all()
        sizes, axes = np.linalg.eigh(
            cov / np.outer(error, error) if usable else 0 * np.eye(len(cov))
        )
        if sizes[0] < 1e-14 * len(sizes):
            raise ModelError(
                f"The covariance of {listing(null)} is singular, so they cannot be tested "
                "together. Name fewer terms."
            )
        distance = (self._estimate[chosen] - list(null.values())) / error
        statistic = float(np.sum((distance @ axes) ** 2 / sizes))
        return HypothesisTest(statistic, len(null), float(special.chdtrc(len(null), statistic)))

    def _null_values(self, terms: str | Iterable[str] | Mapping[str, float]) -> dict[str, float]:
        names = [terms] if isinstance(terms, str) or not isinstance(terms, Iterable) else terms
        given = names if isinstance(names, Mapping | pd.Series) else dict.fromkeys(names, 0.0)
        known = list(self.cov.index)
        null: dict[str, float] = {}
        for name, value in given.items():
            matches = [name] if name in known else [t for t in known if _is_column(t, name)]
            if not matches:
                raise ModelError(f"The result has no term {name!r}. {suggest(name, known)}")
            if not (isinstance(value, numbers.Real) and math.isfinite(value)):
                raise ModelError(f"The value of {name!r} must be a finite number, not {value!r}.")
            if self._supports.get(name) in ("positive", "share") and value <= 0:
                raise ModelError(
                    f"{name} = {value:g} is not inside its range, so a Wald test does not hold. "
                    f"For the unit effect, see tests[{NO_UNIT_EFFECT!r}] of bt.classical.ml."
                )
            null |= dict.fromkeys(matches, float(value))
        if not null:
            raise ModelError("Name at least one term to test.")
        return null

    def _criterion(self, penalty: float) -> float | None:
        if self.loglik is None or "free_parameters" not in self.info:
            return None
        return penalty * int(self.info["free_parameters"]) - 2 * self.loglik

    def _facts(self) -> dict[str, Fact]:
        facts = super()._facts()
        if self.loglik is not None:
            facts["Log-likelihood"] = f"{self.loglik:.3f}"
        if self.aic is not None:
            facts["AIC, BIC"] = f"{self.aic:.3f}, {self.bic:.3f}"
        if self.unidentified:
            facts["Not identified"] = ", ".join(self.unidentified)
        for name, test in self.tests.items():
            remark = " (likelihood ratio; p allows for the boundary)" * (name == NO_UNIT_EFFECT)
            facts[f"Test of {name}"] = f"{test}{remark}"
        return facts


def _is_column(column: str, term: object) -> bool:
    """Whether `column` is one of a formula's `term`, as `C(year)[T.72]:x` is of `C(year):x`."""
    level = r"(\[((?!\][:\[]).)*\])?"  # may hold brackets, as the intervals of `pd.cut` do
    pattern = ":".join(re.escape(factor) + level for factor in str(term).split(":"))
    return re.fullmatch(pattern, column) is not None


def _move_within(supports: np.ndarray, x: Floats, step: Floats) -> Floats:
    moved = {
        "positive": x * np.exp(step / x),
        "correlation": np.tanh(np.arctanh(x) + step / (1 - x**2)),
        "share": special.expit(special.logit(x) + step / (x * (1 - x))),
    }
    return np.select([supports == support for support in moved], list(moved.values()), x + step)
