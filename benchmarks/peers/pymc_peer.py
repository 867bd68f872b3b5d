"""The panel Tobit as a PyMC user would write it, sampled by nutpie."""

from importlib.util import find_spec

import numpy as np

from benchmarks.peers._standardized import Standardized


def available():
    return all(find_spec(name) for name in ("pymc", "nutpie"))


def fit(X, y, unit, lower, upper, *, kind="static", chains=4, tune=1000, draws=1000, seed=0):
    import nutpie
    import pymc as pm

    data = Standardized(X, y, unit, lower, upper, kind)
    with pm.Model() as model:
        coef = pm.Normal("coef", 0, 5, shape=data.X.shape[1])
        sigma_u, sigma_e = pm.HalfNormal("sigma_u", 2.5), pm.HalfNormal("sigma_e", 2.5)
        effects = sigma_u * pm.Normal("effects", shape=data.n_units)
        mean = pm.math.dot(data.X, coef) + effects[data.unit]
        {"static": _static, "ar1": _ar1, "lag": _lag}[kind](data, mean, sigma_e)
    names = [
        name for name in ("coef", "sigma_u", "sigma_e", "lag", "rho") if name in model.named_vars
    ]
    trace = nutpie.sample(
        nutpie.compile_pymc_model(model, var_names=names),
        chains=chains,
        tune=tune,
        draws=draws,
        seed=seed,
        save_warmup=False,
        progress_bar=False,
    )
    return data.to_user(**{name: trace.posterior[name].to_numpy() for name in names})


def _static(data, mean, sigma_e):
    import pymc as pm

    lower, upper = (x if np.isfinite(x) else None for x in (data.lower, data.upper))
    pm.Censored("y", pm.Normal.dist(mean, sigma_e), lower, upper, observed=data.y)


def _ar1(data, mean, sigma_e):
    import pymc as pm

    rho = pm.Uniform("rho", -1, 1)
    error = _completed(data) - mean.reshape((data.n_units, data.n_periods))
    first = pm.logp(pm.Normal.dist(0, sigma_e / pm.math.sqrt(1 - rho**2)), error[:, 0])
    later = pm.logp(pm.Normal.dist(rho * error[:, :-1], sigma_e), error[:, 1:])
    pm.Potential("y", first.sum() + later.sum())


def _lag(data, mean, sigma_e):
    import pymc as pm

    z = _completed(data)
    past = pm.math.concatenate([np.zeros((data.n_units, 1)), z[:, :-1]], axis=1)
    mean = mean.reshape((data.n_units, data.n_periods)) + pm.Normal("lag") * past
    pm.Potential("y", pm.logp(pm.Normal.dist(mean, sigma_e), z).sum())


def _completed(data):
    """The outcome by unit and period, with a positive distance past each censored row's limit."""
    import pymc as pm
    import pytensor.tensor as pt

    rows = np.flatnonzero(data.below | data.above)
    z = pt.as_tensor(data.y)
    if len(rows):
        distance = pm.HalfFlat("distance", shape=len(rows))
        z = pt.inc_subtensor(z[rows], np.where(data.above[rows], 1.0, -1.0) * distance)
    return z.reshape((data.n_units, data.n_periods))
