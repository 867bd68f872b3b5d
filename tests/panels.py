"""Small simulated panels, generated without any of the package's own code."""

import numpy as np
import pandas as pd

import bayestobit as bt

NLSWORK = "ln_wage ~ union + age + grade + not_smsa + south + south:I(year - 70) + occ_code"
# Converged ML (GLMMadaptive 0.9-1 and StatsPAI agree), and Stata 8's errors in Bruno (2004).
NLSWORK_ML = pd.DataFrame(
    {
        "Intercept": (0.56564, 0.03308),
        "union": (0.15424, 0.00698),
        "age": (0.008734, 0.00054),
        "grade": (0.078001, 0.00216),
        "not_smsa": (-0.12645, 0.00898),
        "south": (-0.11685, 0.01224),
        "south:I(year - 70)": (0.003067, 0.00084),
        "occ_code": (-0.018274, 0.00111),
        "sigma_e": (0.24831, 0.0018),
        "sigma_u": (0.29096, 0.0048),
    },
    index=["estimate", "std_error"],
).T
# Uncensored, with AR(1) errors, by R's nlme::lme (ML); its log-likelihood is -4076.533.
NLSWORK_AR1 = pd.Series(
    {
        "Intercept": 0.378292,
        "union": 0.092616,
        "age": 0.013241,
        "grade": 0.076589,
        "not_smsa": -0.138691,
        "south": -0.099969,
        "sigma_u": 0.263014,
        "sigma_e": 0.226036,
        "rho_ar": 0.685846,
    }
)


def nlswork_model():
    data = bt.datasets.load("nlswork")
    return bt.PanelTobit(NLSWORK, data, entity="idcode", time="year", upper=1.9)


def nlswork_ar1_model():
    data = bt.datasets.load("nlswork").dropna(subset="occ_code")
    formula = "ln_wage ~ union + age + grade + not_smsa + south"
    return bt.PanelTobit(formula, data, entity="idcode", time="year", lower=-np.inf, errors="ar1")


def simulate(
    seed=0,
    units=50,
    periods=5,
    *,
    intercept=0.3,
    slope=1.0,
    sigma_u=1.0,
    sigma_e=1.0,
    rho_ar=0.0,
    lags=(),
    lagged="latent",
    lower=0.0,
    upper=np.inf,
    keep=1.0,
):
    """Columns id, t, x, y, the latent z, the effect a and the probit's d. Lags start from 0."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(units, periods))
    a = sigma_u * rng.normal(size=units)
    v = sigma_e * rng.normal(size=units) / np.sqrt(1 - rho_ar**2)
    z = np.zeros((units, periods))
    for t in range(periods):
        past = z if lagged == "latent" else np.clip(z, lower, upper)
        carried = sum(lag * past[:, t - j] for j, lag in enumerate(lags, 1) if j <= t)
        z[:, t] = intercept + slope * x[:, t] + carried + a + v
        v = rho_ar * v + sigma_e * rng.normal(size=units)
    frame = pd.DataFrame(
        {
            "id": np.repeat(np.arange(units), periods),
            "t": np.tile(np.arange(1, periods + 1), units),
            "x": x.ravel(),
            "y": np.clip(z, lower, upper).ravel(),
            "z": z.ravel(),
            "a": np.repeat(a, periods),
            "d": (z > 0).astype(int).ravel(),
        }
    )
    return frame[rng.random(len(frame)) < keep].reset_index(drop=True)


def visits(gaps, rho_ar, units=200, rows=5):
    """The unit effect and the stationary error both have SD 1."""
    rng = np.random.default_rng(0)
    t = np.cumsum(rng.choice(gaps, (units, rows)), axis=1)
    x, v = rng.normal(size=(2, units, rows))
    for j in range(1, rows):
        carry = rho_ar ** (t[:, j] - t[:, j - 1])
        v[:, j] = carry * v[:, j - 1] + np.sqrt(1 - carry**2) * v[:, j]
    z = (0.3 + x + rng.normal(size=(units, 1)) + v).ravel()
    unit = np.repeat(np.arange(units), rows)
    return pd.DataFrame({"id": unit, "t": t.ravel(), "x": x.ravel(), "z": z, "d": z > 0})


def tobit(data=None, formula="y ~ x", **options):
    options = {"entity": "id", "time": "t", "lower": 0} | options
    return bt.PanelTobit(formula, simulate() if data is None else data, **options)


def probit(data=None, formula="d ~ x", **options):
    options = {"entity": "id", "time": "t"} | options
    return bt.PanelProbit(formula, simulate() if data is None else data, **options)
