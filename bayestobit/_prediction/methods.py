"""The methods by which a result predicts. They see only its model and parameter values."""

from typing import Any

import pandas as pd

from bayestobit._prediction import replicate, residuals
from bayestobit._prediction.answers import forecast, predict, unobserved
from bayestobit._prediction.averages.methods import Averages
from bayestobit._prediction.fit import Request, Seed
from bayestobit._prediction.laws.response import Response


class Predictions(Averages):
    def predict(
        self,
        data: Any = None,
        *,
        kind: str | None = None,
        conditional: bool = False,
        back_transform: bool = False,
        level: float = 0.95,
        draws: int | None = None,
        random_seed: Seed = 0,
    ) -> pd.DataFrame:
        r"""Expected outcomes: one row for each of `data`'s, by default the model's own data.

        With a normal latent outcome of mean $m$ and SD $s$, limits $l$ and $u$ that lie $a$ and
        $b$ SDs above the mean, and $P = \Phi(b) - \Phi(a)$:

        $$E[y] = l \Phi(a) + u \Phi(-b) + m P + s (\phi(a) - \phi(b))$$

        The columns are `estimate`, `std_error`, `ci_lower` and `ci_upper`, headed by the scale.
        The interval is for the expectation; `forecast` gives one for an outcome. A row that lacks
        a regressor is missing.

        Parameters
        ----------
        data
            New rows, with the columns that the prediction reads.
        kind
            `"censored"` is E[y], `"latent"` E[y*], `"truncated"` E[y | uncensored] and
            `"probability"` P(uncensored). For a probit the first and last are P(y = 1). With two
            equations, read "selected" for "uncensored". The default is `"censored"`, but
            `"latent"` for a selection model and where the limits of some rows are unknown.
        conditional
            False averages over the effects, the errors and any latent lags; observed lags are
            regressors like any other. True takes the effects of the unit and its groups, and the
            latent values and errors of earlier periods, from their distribution given the fitted
            outcomes. The effect of a unit or group that was not fitted is averaged over.
        back_transform
            Give the mean in the units of the column behind `log`, `log2`, `log10`, `log1p`,
            `sqrt` or `arcsinh`. It warns if the model's mean is far from the data's.
        level
            The probability of the interval.
        draws
            How many parameter draws to use. The default is all of a posterior's, or for many
            rows an evenly spaced subset of at least 1,000.
        random_seed
            Used only with `conditional=True`, which simulates.

        Examples
        --------
        >>> import bayestobit as bt
        >>> model = bt.PanelTobit("hours ~ educ", bt.datasets.load("mroz"), lower=0, effects="none")
        >>> bt.classical.ml(model).predict(kind="probability").columns.name
        'P(uncensored)'
        """
        fit, request = self._fit(), Request(level, draws, random_seed)
        response = Response.of(fit.design, kind, back_transform)
        return predict.predict(fit, data, response, conditional, request)

    def forecast(
        self,
        future: Any,
        *,
        kind: str | None = None,
        back_transform: bool = False,
        level: float = 0.95,
        draws: int | None = None,
        random_seed: Seed = 0,
    ) -> pd.DataFrame:
        """The distribution of later outcomes, `p(y_future | fitted outcomes, future regressors)`.

        It carries the uncertainty of the parameters, the effects, censored past values and future
        errors. Each row of `future` gets the mean (`estimate`), SD (`std_error`) and equal-tailed
        interval of its outcome; then the probability of censoring at either limit, the lower and
        the upper (`p_censored`, `p_lower`, `p_upper`).

        Parameters
        ----------
        future
            The unit, period, regressors and any limit columns; its outcomes are never read. With
            lags it must hold every period after a unit's last.
        kind
            `"censored"` for y or `"latent"` for y*, with the default of `predict`.
        back_transform, level, draws, random_seed
            As in `predict`.

        Examples
        --------
        >>> import bayestobit as bt
        >>> data = bt.datasets.load("nlswork").query("idcode < 300")
        >>> model = bt.PanelTobit("ln_wage ~ age", data.query("year < 88"), entity="idcode",
        ...                       time="year", upper=1.9)
        >>> print(bt.classical.ml(model).forecast(data.query("year == 88"))["ci_upper"].max())
        1.9
        """
        fit, request = self._fit(), Request(level, draws, random_seed)
        response = Response.of_outcomes(fit.design, kind, back_transform)
        return forecast.forecast(fit, future, response, request)

    def simulate(
        self, draws: int = 1, *, kind: str | None = None, random_seed: Seed = None
    ) -> pd.DataFrame:
        """Replicated outcomes: a row for each row of the data, and a column for each replicate.

        Each column has new effects and errors, at one posterior draw or at a classical estimate.
        Rows that the model dropped are missing, and those that Wooldridge's initial condition
        holds fixed keep their outcome.

        Parameters
        ----------
        draws
            The number of replicates.
        kind
            `"censored"` for y or `"latent"` for y*, with the default of `predict`. With two
            equations y is 0 where it is not selected, and a hurdle's is in its column's units.
            A hurdle's amount in levels is normal, as in its fit, and so can be negative.
        random_seed
            By default each call differs.

        Examples
        --------
        >>> import bayestobit as bt
        >>> model = bt.PanelTobit("hours ~ educ", bt.datasets.load("mroz"), lower=0, effects="none")
        >>> bt.classical.ml(model).simulate(20, random_seed=1).shape
        (753, 20)
        """
        return replicate.replicate(self._fit(), draws, kind, random_seed)

    def impute(
        self,
        *,
        back_transform: bool = False,
        level: float = 0.95,
        draws: int | None = None,
        random_seed: Seed = 0,
    ) -> pd.DataFrame:
        """`p(y* | the fitted outcomes)` for each censored or bracketed row, by the data's index.

        The columns are the mean, SD and equal-tailed interval, named as in `predict`.

        Parameters
        ----------
        back_transform, level, draws, random_seed
            As in `predict`.

        Examples
        --------
        >>> import bayestobit as bt
        >>> model = bt.PanelTobit("hours ~ educ", bt.datasets.load("mroz"), lower=0, effects="none")
        >>> len(bt.classical.ml(model).impute())
        325
        """
        return unobserved.impute(self._fit(), back_transform, Request(level, draws, random_seed))

    def unit_effects(
        self,
        *,
        term: str | None = None,
        group: str | None = None,
        total: bool = False,
        level: float = 0.95,
        draws: int | None = None,
        random_seed: Seed = 0,
    ) -> pd.DataFrame:
        """`p(a_i | the fitted outcomes)` on the latent scale, indexed by unit.

        The columns are the mean, SD and equal-tailed interval, named as in `predict`.

        Parameters
        ----------
        term
            A random slope, such as `"t"`, as a deviation from the formula's coefficient; or
            `"select:Intercept"` for the selection equation. The default is the intercept.
        group
            A further level, such as `"school"`: its effects, indexed by group.
        total
            Give `h_i'g + a_i`, Wooldridge's initial values included.
        level, draws, random_seed
            As in `predict`.

        Examples
        --------
        >>> import bayestobit as bt
        >>> data = bt.datasets.load("nlswork").query("idcode < 300")
        >>> model = bt.PanelTobit("ln_wage ~ age", data, entity="idcode", upper=1.9)
        >>> bt.classical.ml(model).unit_effects().index.name
        'idcode'
        """
        request = Request(level, draws, random_seed)
        return unobserved.unit_effects(self._fit(), term, group, total, request)

    def _quantile_residuals(self, random_seed: Seed = 0) -> pd.DataFrame:
        return residuals.quantile_residuals(self._fit(), Request(random_seed=random_seed))
