"""Everything that conditions on a unit's outcomes, against exact conditioning with rejection."""

import numpy as np
import pandas as pd
import panels
import pytest
from known_values import draws_given_history, result_at
from pandas.testing import assert_frame_equal
from scipy import stats

import bayestobit as bt

DRAWS = 6_000
EFFECTIVE = DRAWS / 2  # the chain's draws are slightly dependent


def assert_describes(row, draws):
    """Mean, SD and 90% interval agree with `draws`, within Monte Carlo error."""
    error = np.sqrt(1 / EFFECTIVE + 1 / len(draws))
    assert abs(row["estimate"] - draws.mean()) <= 4 * error * draws.std()
    spread = np.sqrt((stats.kurtosis(draws) + 2) / 4)
    assert abs(row["std_error"] / draws.std() - 1) < 4 * error * spread
    for end, share in ((row["ci_lower"], 0.05), (row["ci_upper"], 0.95)):
        slack = 4 * error * np.sqrt(0.05 * 0.95)
        assert (draws < end).mean() - slack < share < (draws <= end).mean() + slack


@pytest.mark.parametrize(
    ("build", "options"),
    [
        (panels.tobit, {}),
        (panels.tobit, {"upper": 1.5, "errors": "ar1"}),
        (panels.tobit, {"lags": 2, "errors": "ar1"}),
        (panels.tobit, {"lags": 1, "initial": "zero", "effects": "none", "upper": 1.5}),
        (panels.tobit, {"lags": 1, "lagged": "observed", "errors": "ar1"}),
        (panels.tobit, {"lags": 1, "lagged": "observed", "initial": "heckman"}),
        (panels.probit, {"lags": 1, "errors": "ar1"}),
        (panels.probit, {"lags": 1, "lagged": "observed"}),
    ],
    ids=lambda value: getattr(value, "__name__", str(value)),
)
def test_one_unit_matches_brute_force(build, options):
    upper, binary = options.get("upper", np.inf), build is panels.probit
    data = panels.simulate(units=12, periods=8, upper=upper)
    data.loc[:7, "x"] = [0.3, -0.5, -0.2, 1.0, 0.1, -0.6, 0.4, 0.0]
    data.loc[:7, "y"] = np.minimum([0.0, 0.0, 0.0, 1.7, 0.4, 0.0, 0.0, 0.0], upper)
    data["d"] = (data.y > 0).astype(int)
    if not options.get("lags"):
        data = data.drop([2, 6])  # gaps before and after the end of the sample
    fit = result_at(build(data[data.t <= 6], **options))
    unit = data[data.id == 0]
    if options.get("lagged") == "observed":
        unit = unit[unit.t <= 7]  # further on, the latent outcome is not normal
    past = unit[unit.t <= 6].iloc[int(fit.model.initial == "wooldridge") :]
    future = unit[unit.t > 6]
    draws = draws_given_history(fit, unit, len(past), 400_000, upper=upper)
    assert len(draws) > 2_000
    ask = {"level": 0.9, "draws": DRAWS}

    imputed = fit.impute(**ask)
    for j, label in enumerate(past.index):
        if binary or not 0 < past.y[label] < upper:
            assert_describes(imputed.loc[label], draws[:, j])
    if options.get("effects") != "none":
        assert_describes(fit.unit_effects(**ask).loc[0], draws[:, -1])
    latent, observed = (fit.forecast(future, kind=k, **ask) for k in ("latent", "censored"))
    for j, label in enumerate(future.index, start=len(past)):
        z = draws[:, j]
        assert_describes(latent.loc[label], z)
        assert_describes(observed.loc[label], 1.0 * (z > 0) if binary else np.clip(z, 0, upper))
        error = 2 * np.sqrt(1 / EFFECTIVE + 1 / len(z))
        assert observed.p_lower[label] == pytest.approx((z <= 0).mean(), abs=error)
        assert observed.p_upper[label] == pytest.approx(
            (z >= (0 if binary else upper)).mean(), abs=error
        )
        given = fit.predict(future, conditional=True, **ask)["estimate"][label]
        y = 1.0 * (z > 0) if binary else np.clip(z, 0, upper)
        assert given == pytest.approx(y.mean(), abs=2 * error * y.std())


def test_conditional_predictions_of_fitted_rows_match_brute_force():
    data = panels.simulate(units=12, upper=2.0)
    fit = result_at(panels.tobit(data, upper=2.0, lags=1, initial="zero", errors="ar1"))
    unit = data[data.id == 2]
    draws = draws_given_history(fit, unit, 5, 300_000, upper=2.0)
    z, a = draws[:, :-1], draws[:, -1]
    v = z[:, 3] - 0.2 - 0.8 * unit.x.iloc[3] - 0.5 * z[:, 2] - a
    new = 0.2 + 0.8 * unit.x.iloc[4] + 0.5 * z[:, 3] + a + 0.6 * v
    new += 0.7 * np.random.default_rng(2).normal(size=len(new))
    inside = (new > 0) & (new < 2)
    for kind, values in {"latent": new, "censored": new.clip(0, 2), "probability": inside}.items():
        found = fit.predict(unit, kind=kind, conditional=True, draws=DRAWS)["estimate"].iloc[4]
        error = values.std() * np.sqrt(1 / EFFECTIVE + 1 / len(values))
        assert found == pytest.approx(values.mean(), abs=4 * error)


def test_observed_lags_carry_the_censored_outcome_through_a_forecast():
    data = panels.simulate(units=12)
    fit = result_at(panels.tobit(data, lags=1, lagged="observed", initial="zero", effects="none"))
    rng, y = np.random.default_rng(0), np.full(100_000, data.y[4])
    future = pd.DataFrame({"id": 0, "t": [6, 7, 8], "x": [-2.0, -0.5, 0.0]})
    for x in future.x:
        y = np.maximum(0.2 + 0.8 * x + 0.5 * y + 0.7 * rng.normal(size=len(y)), 0)
    assert_describes(fit.forecast(future, level=0.9, draws=DRAWS).iloc[-1], y)


def test_without_censoring_unit_effects_are_the_best_linear_predictors():
    data = panels.simulate(lower=-np.inf)
    fit = result_at(panels.tobit(data, lower=-np.inf, effects="mundlak"), **{"mean(x)": 0.4})
    h = 0.4 * data.groupby("id").x.mean()
    shrinkage = 0.81 / (0.81 + 0.49 / 5)
    best = shrinkage * ((data.y - 0.2 - 0.8 * data.x).groupby(data.id).mean() - h)
    np.testing.assert_allclose(fit.unit_effects()["estimate"], best, atol=1e-6)
    np.testing.assert_allclose(fit.unit_effects()["std_error"], np.sqrt(shrinkage * 0.098), 1e-5)
    np.testing.assert_allclose(fit.unit_effects(total=True)["estimate"], best + h, atol=1e-6)
    assert fit.impute().shape == (0, 4)


def test_a_long_unit_censored_throughout_under_a_large_effect():
    data = panels.simulate(units=10, periods=40, sigma_u=5.0)
    data.loc[data.id == 0, "y"] = 0.0
    fit = result_at(panels.tobit(data), sigma_u=5.0, sigma_e=1.0)
    a = np.linspace(-30, 5, 7001)
    index = 0.2 + 0.8 * data.x[:40].to_numpy()[:, None] + a
    density = np.exp(stats.norm.logcdf(-index).sum(axis=0) - a**2 / 50)
    exact = np.random.default_rng(0).choice(a, 100_000, p=density / density.sum())
    assert_describes(fit.unit_effects(level=0.9, draws=DRAWS).loc[0], exact)


def test_a_row_censored_forty_sds_out_is_imputed_at_its_limit():
    data = panels.simulate()
    data.loc[0, ["x", "y"]] = 50.0, 0.0
    row = result_at(panels.tobit(data, effects="none"), sigma_e=1.0).impute().loc[0]
    assert row["estimate"] == pytest.approx(-1 / 40.2, rel=0.07)


def test_imputation_matches_the_samplers_own_draws():
    data = panels.simulate(units=25, lags=[0.5])
    options = {"keep": ("effects", "latent"), "random_seed": 1, "progressbar": False}
    fit = bt.sample(panels.tobit(data, lags=1, initial="zero"), **options)
    for table, kept in ((fit.impute(), "latent"), (fit.unit_effects(), "effects")):
        mean, sd = fit._kept[kept].mean(axis=(0, 1)), fit._kept[kept].std(axis=(0, 1))
        assert np.abs((table["estimate"] - mean) / sd).max() < 4 * np.sqrt(2 / 1000)
        assert np.mean(table["std_error"] / sd) == pytest.approx(1, abs=0.015)


@pytest.mark.parametrize(
    "options", [{"errors": "ar1"}, {"lags": 2}, {"lags": 1, "lagged": "observed"}], ids=str
)
def test_residuals_are_independent_standard_normals(options):
    data = panels.simulate(units=1500, upper=3.0)
    data["y"] = result_at(panels.tobit(data, upper=3, **options)).simulate(random_seed=0)[0]
    fit = result_at(panels.tobit(data, upper=3, **options))
    residual = fit._quantile_residuals(random_seed=1)["residual"].to_numpy()
    assert stats.kstest(residual, "norm").pvalue > 0.001
    assert abs(np.corrcoef(residual[1:], residual[:-1])[0, 1]) < 4 / np.sqrt(len(residual))
    wrong = result_at(fit.model, sigma_e=0.5)._quantile_residuals()["residual"]
    assert stats.kstest(wrong, "norm").pvalue < 1e-6


@pytest.mark.parametrize("lagged", ["latent", "observed"])
def test_future_outcomes_do_not_change_a_forecast(lagged):
    data = panels.simulate(units=20, periods=7)
    fit = result_at(panels.tobit(data[data.t <= 5], lags=1, lagged=lagged))
    future = data[data.t > 5].sample(frac=1, random_state=0)
    expected = fit.forecast(future.drop(columns="y"), draws=100)
    assert expected.index.equals(future.index) and expected.notna().all(axis=None)
    assert_frame_equal(fit.forecast(future.assign(y=99.0), draws=100), expected)


def test_a_new_units_forecast_is_the_population_average():
    fit = result_at(panels.tobit(lags=1, errors="ar1"))
    future = pd.DataFrame({"id": 99, "t": [6, 7, 8], "x": [0.5, -1.0, 0.0]})
    forecast = fit.forecast(future, draws=DRAWS)
    gap = forecast["estimate"] - fit.predict(future)["estimate"]
    assert (gap.abs() < 4 * forecast["std_error"] / np.sqrt(DRAWS)).all()


def test_a_static_forecast_takes_a_time_between_two_periods():
    data = panels.simulate()
    fit = result_at(panels.tobit(data.assign(t=2 * data.t)))
    last = 2 * data.t.max()

    def forecast(time):
        return fit.forecast(pd.DataFrame({"id": [0], "t": time, "x": 0.5}), draws=50)

    assert forecast(last + 1).notna().all(axis=None)
    assert forecast(last + 1).equals(forecast(last + 2))
    for time in (last - 1, last):
        with pytest.raises(bt.DataError, match="not later than"):
            forecast(time)


def test_forecasts_that_cannot_be_made():
    fit = result_at(panels.tobit(lags=1, lagged="observed"))
    future = pd.DataFrame({"id": 0, "t": [6, 7, 8], "x": [0.0, np.nan, 0.0]})
    with pytest.warns(bt.DataWarning, match="Rows 2 have no forecast"):
        assert fit.forecast(future)["estimate"].isna().tolist() == [False, True, True]
    for changes, message in [
        ({"t": [5, 6, 7]}, "not later than"),
        ({"t": [6, 8, 9]}, "skip a period"),
        ({"t": [7, 8, 9]}, "skip a period"),
        ({"t": [6, 6, 7]}, "duplicate"),
        ({"id": 99}, "were not fitted"),
    ]:
        with pytest.raises(bt.DataError, match=message):
            fit.forecast(future.assign(**changes))


def coverage_gaps(seed, truth, options, estimator, units):
    """By unit: how far coverage and censoring are from what the forecast itself implies."""
    data = panels.simulate(seed, units, periods=9, **truth)
    fit, future = estimator(panels.tobit(data[data.t <= 6], **options)), data[data.t > 6]
    forecast, latent = (
        fit.forecast(future, level=0.9, kind=k, draws=1000) for k in ("censored", "latent")
    )
    below = np.where(forecast.p_lower >= 0.05, 0.0, 0.05)  # an end at the limit excludes nothing
    above = np.minimum(0.05, 1 - forecast.p_lower)
    gaps = {
        "y": future.y.between(forecast.ci_lower, forecast.ci_upper) - (1 - below - above),
        "latent": future.z.between(latent.ci_lower, latent.ci_upper) - 0.9,
        "censored": (future.y == 0) - forecast.p_censored,
    }
    return pd.DataFrame(gaps).groupby(future.id).mean()


def gibbs(model):
    return bt.sample(model, random_seed=1, progressbar=False)


@pytest.mark.validate
@pytest.mark.parametrize(
    ("truth", "options", "estimator"),
    [
        ({"rho_ar": 0.6, "keep": 0.9}, {"errors": "ar1"}, gibbs),
        ({"lags": [0.5]}, {"lags": 1}, gibbs),
        ({"lags": [0.5]}, {"lags": 1, "initial": "zero"}, "sml"),
        (
            {"lags": [0.5], "lagged": "observed"},
            {"lags": 1, "lagged": "observed", "initial": "zero"},
            "ml",
        ),
    ],
    ids=["ar1", "latent", "latent-sml", "observed-ml"],
)
def test_forecast_intervals_are_calibrated(truth, options, estimator):
    estimator = estimator if callable(estimator) else getattr(bt.classical, estimator)
    panels_ = [coverage_gaps(seed, truth, options, estimator, 200).mean() for seed in range(20)]
    gaps = pd.DataFrame(panels_)
    print(gaps.agg(["mean", "sem"]).round(4))
    assert (gaps.mean().abs() < 3.5 * gaps.sem()).all()
