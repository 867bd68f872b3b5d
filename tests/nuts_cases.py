"""Small models of every kind, on which the prior matters and a wrong density would show."""

import numpy as np
from panels import probit, simulate, tobit

import bayestobit as bt


def _panel(seed, units=30, periods=5, **design):
    # Away from zero and from unit scale, so that a slip in the working units shows too.
    data = simulate(seed, units, periods, **design)
    return data.assign(x=2 * data["x"] + 1, y=3 * data["y"] + 2)


def _tobit(data, **options):
    return tobit(data, **({"lower": 2} | options))


STATED = bt.Priors(
    coef={"x": bt.Normal(1, 0.1), "Intercept": bt.Normal(0, 0.5)},
    sigma_u=bt.HalfStudentT(4, 1),
    sigma_e=bt.InverseGamma(10, 40),
    rho_ar=bt.Uniform(0, 0.6),
)
# One binary row a unit barely bounds theta; under the default prior NUTS explores its tail slowly.
LOADING = bt.Priors(coef={"initial:theta": bt.Normal(1, 0.5)})
ZERO = {"initial": "zero", "lower": 0}

CASES = {
    "random effects": lambda: _tobit(_panel(1, keep=0.8)),
    "Mundlak": lambda: _tobit(_panel(2, keep=0.8), effects="mundlak"),
    "Chamberlain": lambda: _tobit(_panel(3, periods=4), effects="chamberlain"),
    "two limits": lambda: _tobit(_panel(4, upper=1.5), upper=6.5),
    "probit": lambda: probit(_panel(5, units=40)),
    "AR(1) with gaps": lambda: _tobit(_panel(6, periods=8, rho_ar=0.5, keep=0.7), errors="ar1"),
    "one latent lag": lambda: tobit(simulate(7, 30, lags=[0.5]), lags=1, **ZERO),
    "two latent lags": lambda: tobit(simulate(8, 30, 6, lags=[0.3, 0.4]), lags=2, **ZERO),
    "observed lag, Wooldridge": lambda: _tobit(
        _panel(9, lags=[0.4], lagged="observed"), lags=1, lagged="observed"
    ),
    "latent lag, Heckman": lambda: _tobit(_panel(10, units=40, lags=[0.5]), lags=1),
    "lag with AR(1)": lambda: tobit(
        simulate(11, 30, 6, lags=[0.4], rho_ar=0.3), lags=1, errors="ar1", **ZERO
    ),
    "Heckman probit": lambda: probit(_panel(12, units=60, lags=[0.4]), lags=1, priors=LOADING),
    "stated priors": lambda: _tobit(_panel(13, rho_ar=0.3), errors="ar1", priors=STATED),
}


def _limits_by_row():
    data = _panel(14)
    return _tobit(data.assign(cap=np.where(data["t"] % 2, 7.0, np.nan)), upper="cap")


# Too many to sample, but their densities are cheap to check.
MORE_CASES = {
    "pooled": lambda: _tobit(_panel(15), effects="none"),
    "pooled probit": lambda: probit(_panel(15), effects="none"),
    "pooled AR(1)": lambda: _tobit(_panel(16, keep=0.7), effects="none", errors="ar1"),
    "uncensored": lambda: _tobit(_panel(17, lower=-np.inf), lower=-np.inf),
    "limits by row": _limits_by_row,
    "no intercept": lambda: tobit(_panel(18), "y ~ 0 + x", lower=2),
    "zero start, shifted": lambda: _tobit(_panel(19, lags=[0.5]), lags=2, initial="zero"),
    "two observed lags, Heckman": lambda: _tobit(
        _panel(20, periods=6), lags=2, lagged="observed", initial="heckman"
    ),
    "two latent lags, Heckman, AR(1)": lambda: _tobit(_panel(21, periods=7), lags=2, errors="ar1"),
    "latent lag, Wooldridge": lambda: _tobit(
        _panel(22, lags=[0.5]).eval("y = y + (t == 1)"), lags=1, initial="wooldridge"
    ),
}
