"""Bruno (2004), Tables 2 to 4: Gibbs sampling and maximum likelihood with random effects.

    y = max(0, 0.5 - x1 + x2 + a + e),   x1_t = 0.1 t + 0.5 x1_{t-1} + U(-0.5, 0.5)

x2 is a fair coin for each unit. The paper does not say how x1 starts, nor whether the regressors
are redrawn: here x1_0 = 0, and they are.
"""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from bayestobit import classical
from bayestobit._sample import sample
from bayestobit.studies._design import Design
from bayestobit.studies._papers.common import autoregress, figures, long_frame, tobit
from bayestobit.studies._study import Study

_PERIODS = {2: 3, 3: 6, 4: 12}
_REPLICATIONS = 1000


def study(table: int) -> Study:
    periods = _PERIODS[table]
    designs = {
        f"N={units},T={periods},sigma_u={sigma_u}": Design(
            partial(_generate, units, periods, sigma_u),
            tobit("y ~ x1 + x2"),
            {"Intercept": 0.5, "x1": -1, "x2": 1, "sigma_u": sigma_u, "sigma_e": 1},
        )
        for units, sigma_u in product((100, 200), (1, 2))
    }
    return Study(
        designs,
        {"ml": classical.ml, "gibbs": partial(sample, chains=1, tune=100, draws=1000, thin=2)},
        replications=_REPLICATIONS,
        title=f"Bruno (2004), Table {table}: random effects, {periods} periods",
        published=figures("bruno", table, _REPLICATIONS),
    )


def _generate(units: int, periods: int, sigma_u: float, rng: np.random.Generator) -> pd.DataFrame:
    trend = 0.1 * np.arange(1, periods + 1)
    x1 = autoregress(trend + rng.uniform(-0.5, 0.5, (units, periods)), 0.5)
    x2 = (rng.random((units, 1)) >= 0.5).astype(float)
    errors = sigma_u * rng.normal(size=(units, 1)) + rng.normal(size=(units, periods))
    return long_frame(0.5 - x1 + x2 + errors, x1=x1, x2=x2)
