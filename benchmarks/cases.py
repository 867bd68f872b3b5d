"""The models that the sampler benchmarks fit."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

import bayestobit as bt

NLSWORK = "ln_wage ~ union + age + grade + not_smsa + south + south:I(year - 70) + occ_code"
RAND = "log1p(meddol) ~ logc + idp + xage + female + child + disea + linc"
_load = cache(bt.datasets.load)  # reading a file is on no sampler's clock


def nlswork() -> bt.PanelTobit:
    data = _load("nlswork")
    return bt.PanelTobit(NLSWORK, data, entity="idcode", time="year", upper=1.9)


def rand() -> bt.PanelTobit:
    return bt.PanelTobit(RAND, _load("randhie"), entity="zper", time="year", lower=0)


def simulated(
    units: int,
    periods: int = 8,
    *,
    intercept: float = 0.0,
    slopes: tuple[float, ...] = (1.0,),
    sigma_u: float = 1.0,
    sigma_e: float = 1.0,
    rho_ar: float = 0.0,
    lag: float = 0.0,
) -> bt.PanelTobit:
    rng = np.random.default_rng(0)
    x = rng.normal(size=(len(slopes), units, periods))
    z = intercept + np.tensordot(slopes, x, 1) + rng.normal(0, sigma_u, (units, 1))
    error = rng.normal(0, sigma_e / np.sqrt(1 - rho_ar**2), units)
    for t in range(periods):
        z[:, t] += error + (lag * z[:, t - 1] if t else 0)
        error = rho_ar * error + rng.normal(0, sigma_e, units)
    columns = {f"x{j}": values.ravel() for j, values in enumerate(x)}
    rows = np.arange(z.size)
    keys = {"id": rows // periods, "t": rows % periods, "y": np.maximum(z.ravel(), 0)}
    options: dict[str, Any] = {"errors": "ar1"} if rho_ar else {}
    options |= {"lags": 1, "initial": "zero"} if lag else {}
    data = pd.DataFrame(columns | keys, copy=False)
    return bt.PanelTobit(
        f"y ~ {' + '.join(columns)}", data, entity="id", time="t", lower=0, **options
    )


def of_size(rows: int) -> bt.PanelTobit:
    """Eight coefficients, five periods, a third of the rows censored."""
    return simulated(rows // 5, 5, intercept=0.75, slopes=(0.4,) * 7)


# The latent SD is sqrt(3), so these intercepts censor 80% and 95% of the rows.
CASES: dict[str, Callable[[], bt.PanelTobit]] = {
    "nlswork": nlswork,
    "RAND": rand,
    "80% censored": partial(simulated, 1000, intercept=-1.46),
    "95% censored": partial(simulated, 1000, intercept=-2.85),
    "AR(1)": partial(simulated, 250, rho_ar=0.5),
    "latent lag": partial(simulated, 250, lag=0.5),
}
_CHANG = partial(simulated, 250, slopes=(1.2,))
HARD_CASES: dict[str, Callable[[], bt.PanelTobit]] = {
    "12 periods, rho 0.9": partial(simulated, 200, 12, sigma_u=3.0),
    "Chang's Table 2": partial(_CHANG, sigma_u=3**0.5, sigma_e=2**0.5, lag=0.9),
    "Chang's Table 5": partial(_CHANG, sigma_u=0.8**0.5, sigma_e=0.038**0.5, lag=0.2, rho_ar=0.9),
    "200 periods, lag 0.9": partial(simulated, 50, 200, lag=0.9),
}
