"""The result of a classical estimator: an estimate and its covariance."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special

from bayestobit._errors import check_level
from bayestobit._model.layout import Support
from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._results.base import Fact, Result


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
        scales, so they stay in range. An SD or a share has no p-value: 0 is on its boundary.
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
        columns["p_value"][np.isin(supports, ["positive", "share"])] = np.nan
        return pd.DataFrame(columns, index=self.cov.index.rename("term"))

    def _facts(self) -> dict[str, Fact]:
        facts = super()._facts()
        if self.loglik is not None:
            facts["Log-likelihood"] = f"{self.loglik:.3f}"
        if self.unidentified:
            facts["Not identified"] = ", ".join(self.unidentified)
        return facts | {f"Test of {name}": str(test) for name, test in self.tests.items()}


def _move_within(supports: np.ndarray, x: Floats, step: Floats) -> Floats:
    moved = {
        "positive": x * np.exp(step / x),
        "correlation": np.tanh(np.arctanh(x) + step / (1 - x**2)),
        "share": special.expit(special.logit(x) + step / (x * (1 - x))),
    }
    return np.select([supports == support for support in moved], list(moved.values()), x + step)
