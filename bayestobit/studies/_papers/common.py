"""What the papers' designs share."""

from functools import partial
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

from bayestobit._model.models import PanelTobit
from bayestobit._numerics.arrays import Floats


def long_frame(latent: Floats, **regressors: Floats) -> pd.DataFrame:
    """From arrays of (units, periods) to rows, with the outcome censored at 0."""
    units, periods = np.indices(latent.shape) + 1
    columns: dict[str, Any] = {
        "id": units,
        "t": periods,
        **regressors,
        "y": np.maximum(latent, 0.0),
    }
    return pd.DataFrame({k: np.broadcast_to(x, latent.shape).ravel() for k, x in columns.items()})


def tobit(formula: str, **options: Any) -> partial[PanelTobit]:
    return partial(PanelTobit, formula, entity="id", time="t", lower=0, **options)


def autoregress(shocks: Floats, slope: float) -> Floats:
    """`x_t = slope x_{t-1} + shock_t` along each row, from `x_0 = 0`."""
    x = shocks.copy()
    for t in range(1, x.shape[1]):
        x[:, t] += slope * x[:, t - 1]
    return x


def figures(paper: str, table: object, replications: int) -> pd.DataFrame:
    """One table of a paper, whose file has a column for each statistic, as `Study.published`."""
    with (resources.files(__package__) / f"{paper}.csv").open() as file:
        wide = pd.read_csv(file, comment="#", dtype={"table": str})
    wide = wide[wide.pop("table") == str(table)]
    keys = ["design", "estimator", "term", "source"]
    long = wide.melt(keys, var_name="statistic", ignore_index=False).sort_index(kind="stable")
    return long.reset_index(drop=True).assign(replications=replications)
