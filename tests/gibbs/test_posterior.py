"""The posterior against outside figures and brute force, and how fast the chains mix."""

import numpy as np
import pandas as pd
import pytest
from panels import (
    NLSWORK_AR1,
    NLSWORK_ML,
    nlswork_ar1_model,
    nlswork_model,
    probit,
    simulate,
    tobit,
    visits,
)
from scipy import special

import bayestobit as bt
from bayestobit._results.mixing import mcse


def mcse_of_sd(draws):
    squares = (draws - draws.mean(axis=(0, 1))) ** 2
    return mcse(squares) / (2 * draws.std(axis=(0, 1)))


def ess_per_sweep(result):
    sweeps = result.info["chains"] * result.info["draws"] * result.info["thin"]
    return result.tidy()["ess_bulk"].min() / sweeps


def test_nlswork_matches_converged_ml_and_statas_errors():
    result = bt.sample(nlswork_model(), random_seed=1)
    table = result.tidy().loc[NLSWORK_ML.index]
    assert result.converged
    assert result.nobs == 19_151
    assert (
        (table["estimate"] - NLSWORK_ML["estimate"]).abs() < 0.2 * NLSWORK_ML["std_error"]
    ).all()
    np.testing.assert_allclose(table["std_error"], NLSWORK_ML["std_error"], rtol=0.1)
    assert ess_per_sweep(result) > 0.25


def test_uncensored_nlswork_with_ar1_matches_nlme():
    table = bt.sample(nlswork_ar1_model(), chains=2, random_seed=1).tidy().loc[NLSWORK_AR1.index]
    assert ((table["estimate"] - NLSWORK_AR1).abs() < 0.2 * table["std_error"]).all()


def test_stated_priors_are_in_the_users_units():
    """Chib's cross-section Tobit, against a grid over the whole posterior."""
    rng = np.random.default_rng(0)
    x = rng.normal(50, 5, 12)
    y = np.maximum(100 + 4 * x + rng.normal(0, 30, 12), 290)
    coef = {"Intercept": bt.Normal(80, 40), "x": bt.Normal(4, 1)}
    priors = bt.Priors(coef=coef, sigma_e=bt.InverseGamma(4, 2000))
    data = pd.DataFrame({"x": x, "y": y})
    model = bt.PanelTobit("y ~ x", data, lower=290, effects="none", priors=priors)
    result = bt.sample(model, draws=5000, random_seed=1)

    axes = np.linspace(-120, 280, 70), np.linspace(0, 8, 90), np.linspace(8, 110, 60)
    a, b, s = grid = np.array(np.meshgrid(*axes)).reshape(3, -1)
    t = (y[:, None] - a - b * x[:, None]) / s
    log_p = np.where((y > 290)[:, None], -(t**2) / 2 - np.log(s), special.log_ndtr(t)).sum(0)
    log_p += -(((a - 80) / 40) ** 2) / 2 - (b - 4) ** 2 / 2 - 9 * np.log(s) - 2000 / s**2
    weights = special.softmax(log_p)
    mean = grid @ weights
    sd = np.sqrt(grid**2 @ weights - mean**2)
    assert (abs(result.params - mean) < 4 * mcse(result._draws)).all()
    assert (abs(result.tidy()["std_error"] - sd) < 4 * mcse_of_sd(result._draws)).all()


def test_the_default_prior_does_not_shrink_a_year_and_its_square():
    data = simulate(units=100).eval("year = t + 2000").eval("w = z + (t - 3)**2")
    raw = bt.sample(tobit(data, "w ~ x + year + I(year**2)"), random_seed=1).tidy()
    centred = bt.sample(tobit(data, "w ~ x + t + I((t - 3)**2)"), random_seed=1).tidy()
    np.testing.assert_allclose(raw.iloc[3, :4], centred.iloc[3, :4], rtol=1e-5)
    assert abs(raw["estimate"].iloc[3] - 1) < 4 * raw["std_error"].iloc[3]


def test_a_stated_prior_leaves_the_other_defaults_weak():
    data = simulate(units=100).eval("w = 1e4 + 10 * z").eval("far = x + 500")
    options = {"formula": "w ~ far", "lower": 1e4}
    vague = tobit(data, priors=bt.Priors(coef={"far": bt.Normal(0, 1e3)}), **options)
    fits = bt.sample(vague, random_seed=1), bt.sample(tobit(data, **options), random_seed=2)
    error = np.hypot(*(mcse(fit._draws) for fit in fits))
    assert (abs(fits[0].params - fits[1].params) < 4 * error).all()


def test_a_row_censored_40_sds_out_gives_finite_draws():
    data = simulate().assign(top=np.inf)
    data.loc[7, ["y", "top"]] = 60.0
    priors = bt.Priors(sigma_e=bt.InverseGamma(1e5, 1e5), sigma_u=bt.InverseGamma(1e5, 1e5))
    for errors in ("iid", "ar1"):
        model = tobit(data, upper="top", priors=priors, errors=errors)
        result = bt.sample(model, keep="latent", random_seed=1)
        latent = result.idata.posterior["latent"].sel(censored_row=7)
        assert 60 < latent.min() < latent.max() < 61


CHANG = {"units": 250, "periods": 8, "intercept": 0, "slope": 1.2}
DYNAMIC = {"formula": "y ~ 0 + x", "lags": 1, "initial": "zero"}
MIXING = {
    "12 periods, rho 0.9": ({"units": 200, "periods": 12, "sigma_u": 3}, {}, 0.15),
    "30 long units, rho 0.96": ({"units": 30, "periods": 40, "sigma_u": 5}, {}, 0.1),
    "95% censored": ({"units": 1000, "periods": 8, "intercept": -2.85}, {}, 0.3),
    "Chang's Table 2": (
        CHANG | {"sigma_u": 3**0.5, "sigma_e": 2**0.5, "lags": [0.9]},
        DYNAMIC,
        0.1,
    ),
    "Chang's Table 5": (
        CHANG | {"sigma_u": 0.8**0.5, "sigma_e": 0.038**0.5, "lags": [0.2], "rho_ar": 0.9},
        DYNAMIC | {"errors": "ar1"},
        0.1,
    ),
}


@pytest.mark.parametrize("name", MIXING)
def test_hard_designs_converge_with_default_settings(name):
    design, options, least = MIXING[name]
    result = bt.sample(tobit(simulate(**design), **options), random_seed=1)
    assert result.converged
    assert ess_per_sweep(result) > least


@pytest.mark.parametrize("method", ["gibbs", pytest.param("nuts", marks=pytest.mark.validate)])
@pytest.mark.parametrize(("gaps", "rho_ar"), [(range(25, 40), 0.985), ([2, 2, 2, 3], -0.8)])
def test_rho_ar_is_found_across_long_gaps(gaps, rho_ar, method):
    model = tobit(visits(gaps, rho_ar), "z ~ x", errors="ar1")
    row = bt.sample(model, method, random_seed=1).tidy(level=0.999).loc["rho_ar"]
    assert row["ci_lower"] < rho_ar < row["ci_upper"]
    assert row["std_error"] < 0.1


def test_a_persistent_outcome_seen_long_after_its_start_converges():
    """Here the lag and the unit effect trade off; without the axis step, 0.01 a sweep."""
    data = simulate(units=150, periods=66, intercept=0, lags=[0.8]).query("t > 60")
    result = bt.sample(tobit(data, lags=1), random_seed=1)
    assert result.converged
    assert ess_per_sweep(result) > 0.05


def test_the_metropolis_step_leaves_the_posterior_as_it_was():
    model = tobit(simulate(units=150, intercept=-1.8))
    fast = bt.sample(model, random_seed=1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bayestobit._gibbs.adaptation.warmup._SLOW", np.inf)
        patch.setattr("bayestobit._gibbs.adaptation.uniforms._FAST_ENOUGH", np.inf)
        plain = bt.sample(model, random_seed=2)
    assert "metropolis_acceptance" in fast.info
    assert plain.info["thin"] > 3 * fast.info["thin"]
    for method, column in ((mcse, "estimate"), (mcse_of_sd, "std_error")):
        error = np.hypot(method(fast._draws), method(plain._draws))
        assert (abs(fast.tidy()[column] - plain.tidy()[column]) < 4 * error).all()


def assert_defaults_do_not_shrink(build, terms, **flat):
    """Within half a posterior SD of the fit under priors that are flat in effect."""
    default = bt.sample(build(None), chains=2, random_seed=1).tidy().loc[terms]
    wide = bt.sample(build(bt.Priors(**flat)), chains=2, random_seed=2).tidy().loc[terms]
    assert ((default["estimate"] - wide["estimate"]).abs() < 0.5 * wide["std_error"]).all()


def test_the_default_sd_priors_reach_the_level_of_an_outcome_with_no_intercept():
    data = simulate().eval("w = 500 + 20 * z")
    assert_defaults_do_not_shrink(
        lambda priors: tobit(data, "w ~ 0 + x", lower=490, priors=priors),
        ["sigma_u"],
        sigma_u=bt.HalfNormal(1e5),
    )


def test_the_default_prior_allows_a_probit_a_large_unit_effect():
    data = simulate(units=300, periods=6, sigma_u=6, slope=1.5)
    assert_defaults_do_not_shrink(
        lambda priors: probit(data, priors=priors), ["x", "sigma_u"], sigma_u=bt.HalfNormal(1e3)
    )


def test_heckmans_default_priors_allow_first_outcomes_far_more_spread_than_the_errors():
    data = simulate(units=150, sigma_u=1.5, lags=[0.8])
    start = 40 * np.random.default_rng(1).normal(size=150)
    data["w"] = data["z"] + start[data["id"]] * 0.8 ** (data["t"] - 1)
    assert_defaults_do_not_shrink(
        lambda priors: tobit(data, "w ~ x", lower=-np.inf, lags=1, priors=priors),
        ["lag1", "sigma_u", "initial:kappa"],
        coef={"initial:theta": bt.Normal(1, 500), "initial:kappa": bt.HalfNormal(500)},
    )


def test_a_prior_too_tight_for_the_arithmetic_is_refused():
    data = simulate().eval("w = 0.7 * x + sin(t)")

    def fit(sd):
        priors = bt.Priors(coef={"x": bt.Normal(1, sd)})
        return bt.sample(tobit(data, "y ~ x + w", priors=priors), random_seed=1)

    tight, tighter = fit(1e-4), fit(1e-7)
    error = np.hypot(mcse(tight._draws), mcse(tighter._draws))
    assert (abs(tight.params - tighter.params) < 4 * error).all()
    with pytest.raises(bt.ModelError, match="'x' are too tight"):
        fit(1e-9)


def test_errors_too_small_for_the_arithmetic_are_reported():
    small = bt.sample(tobit(simulate(sigma_e=1e-6)), random_seed=1).tidy().loc["sigma_e"]
    assert abs(small["estimate"] - 1e-6) < 4 * small["std_error"]
    with pytest.warns(bt.ConvergenceWarning) as caught:
        bt.sample(tobit(simulate(sigma_e=1.5e-7)), random_seed=1)
    assert any("rounding" in str(warning.message) for warning in caught)
