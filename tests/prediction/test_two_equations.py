"""Hurdle and selection models after the fit, against brute-force simulation."""

import brute_force as brute
import numpy as np
import pandas as pd
import pytest
from brute_force import assert_describes, assert_is_mean, two_equations
from pandas.testing import assert_frame_equal
from scipy import stats

import bayestobit as bt
from bayestobit._prediction.simulate import observed

# The amounts here are not drawn from the known parameters.
pytestmark = pytest.mark.filterwarnings("ignore:On the selected rows the model's mean")
CASES = {
    "hurdle in logs": (bt.PanelHurdle, "log(amount)", np.exp),
    "hurdle in log1p": (bt.PanelHurdle, "log1p(amount)", np.expm1),
    "hurdle in roots": (bt.PanelHurdle, "sqrt(amount)", np.square),
    "hurdle in levels": (bt.PanelHurdle, "amount", lambda z: z),
    "selection": (bt.PanelSelection, "log(amount)", lambda z: z),
}
EVERY = pytest.mark.parametrize(("model", "left", "inverse"), CASES.values(), ids=list(CASES))


@pytest.fixture(scope="module")
def data():
    return brute.frame()


@EVERY
def test_every_kind_and_the_replicates(data, model, left, inverse):
    fit = two_equations(data, model, left)
    z, found = brute.draw(fit, data[:5], 100_000)
    simulated = brute.kinds(z, found["selected"], inverse) | {"latent": z}
    for kind, draws in simulated.items():
        own = fit.predict(kind=kind)
        assert_is_mean(own["estimate"][:5], draws)
        assert_frame_equal(fit.predict(data, kind=kind), own, atol=1e-9)
    default = "censored" if model is bt.PanelHurdle else "latent"
    assert_frame_equal(fit.predict(), fit.predict(kind=default))
    ours, y = (
        fit.simulate(4000, kind="censored", random_seed=0).to_numpy()[:5].T,
        simulated["censored"],
    )
    for mine, theirs in zip(*(np.tanh([x, x * x[:, [0]]]) for x in (ours, y)), strict=True):
        assert_is_mean(mine.mean(axis=0), theirs, own_draws=4000)


def test_a_hurdle_in_levels_simulates_the_untruncated_normal_that_it_fits():
    amount = np.random.default_rng(0).lognormal(size=400) * (np.arange(400) % 2)
    model = bt.PanelHurdle("amount ~ 1", pd.DataFrame({"amount": amount}), effects="none")
    fit, normal = bt.classical.ml(model), stats.norm(*stats.norm.fit(amount[amount > 0]))
    assert fit.loglik == pytest.approx(400 * np.log(0.5) + normal.logpdf(amount[1::2]).sum())
    negative, chance = fit.simulate(100, random_seed=0).to_numpy() < 0, normal.cdf(0) / 2
    assert negative.mean() == pytest.approx(chance, abs=4 * np.sqrt(chance / negative.size))


def test_back_transforming_adds_nothing_to_a_hurdles_mean_but_does_to_a_selections(data):
    hurdle = two_equations(data, bt.PanelHurdle, "log(amount)")
    assert_frame_equal(hurdle.predict(back_transform=True), hurdle.predict())
    assert hurdle.margins().columns.name == "E[amount]"
    np.testing.assert_allclose(observed(hurdle._fit().design), data.amount)
    fit = two_equations(data, bt.PanelSelection, "log(amount)")
    z, found = brute.draw(fit, data[:5], 100_000)
    for kind, draws in brute.kinds(z, found["selected"], np.exp).items():
        if kind != "probability":
            assert_is_mean(fit.predict(kind=kind, back_transform=True)["estimate"][:5], draws)


@EVERY
def test_effects_pass_through_both_equations(data, model, left, inverse):
    fit = two_equations(data, model, left, effects="mundlak")

    def at(kind, **values):
        return fit.predict(data.assign(**values), kind=kind)["estimate"]

    def changes(kind):
        slope = (at(kind, x=data.x + 1e-4) - at(kind, x=data.x - 1e-4)) / 2e-4
        return {"x": slope, "w": at(kind, w=1) - at(kind, w=0)}

    for kind in ("censored", "latent", "truncated", "probability"):
        expected = {name: values.mean() for name, values in changes(kind).items()}
        found = fit.marginal_effects(kind=kind)["estimate"].to_dict()
        assert found == pytest.approx(expected, rel=1e-5)
    parts = fit.marginal_effects(decompose=True)["estimate"]
    chance = {"x": at("probability"), "w": (at("probability", w=0) + at("probability", w=1)) / 2}
    for name, change in changes("truncated").items():
        assert parts[name, "intensive"] == pytest.approx((chance[name] * change).mean(), rel=1e-5)
        assert parts[name].sum() == pytest.approx(changes("censored")[name].mean(), rel=1e-5)


@pytest.mark.parametrize("case", ["hurdle in logs", "selection"])
def test_whatever_is_given_the_history(data, case):
    model, left, inverse = CASES[case]
    data = data.copy()
    data.loc[[0, 1], ["amount", "d"]] = [[0.0, 0], [np.exp(0.6), 1]]
    fit = two_equations(data.drop([2, 3, 4]), model, left)
    z, found = brute.draw(fit, data[:3], 500_000)
    selected = found.pop("selected")
    kept = ~selected[:, 0] & selected[:, 1] & (np.abs(z[:, 1] - 0.6) < 0.1)
    ask, y = {"level": 0.9, "draws": 3000}, np.where(selected, inverse(z), 0)[kept, 2]
    for term, values in found.items():
        assert_describes(fit.unit_effects(term=term, **ask).loc[0], values[kept, 0], 1000)
    forecast = fit.forecast(data[2:3], kind="censored", **ask).iloc[0]
    assert_describes(forecast, y, 1000)
    assert_is_mean(1 - forecast["p_censored"], 1.0 * selected[kept, 2], 1000)
    assert_describes(fit.forecast(data[2:3], kind="latent", **ask).iloc[0], z[kept, 2], 1000)
    given = fit.predict(data[2:3], kind="censored", conditional=True, **ask)
    assert_is_mean(given["estimate"].iloc[0], y, 1000)
    with pytest.raises(bt.ModelError, match="nothing to impute"):
        fit.impute()


def test_residuals_of_both_equations_are_standard_normals():
    data = brute.frame(units=400)
    drawn = two_equations(data, bt.PanelSelection, "y").simulate(kind="censored", random_seed=0)[0]
    fit = two_equations(data.assign(y=drawn, d=1 * (drawn != 0)), bt.PanelSelection, "y")
    assert stats.kstest(fit._quantile_residuals()["residual"], "norm").pvalue > 1e-5


def test_rows_that_are_not_selected_may_lack_the_outcomes_regressors(data):
    data = data.assign(job=np.where(data.d == 1, np.where(data.t > 2, "a", "b"), "none"))
    model = bt.PanelSelection("y ~ x + job", data, selection="d ~ x + w", entity="id")
    fit = brute.result_at(model, **brute.TERMS)
    assert fit.predict()["estimate"].notna().tolist() == (data.d == 1).tolist()
    chance = fit.predict(data[["x", "w"]], kind="probability")["estimate"]
    assert fit.margins("probability")["estimate"]["all"] == pytest.approx(chance.mean())
    assert fit.marginal_effects(kind="probability")["estimate"]["job[T.b]"] == 0
    with pytest.warns(bt.DataWarning, match=f"{(data.d == 0).sum()} rows that were not selected"):
        effects = fit.marginal_effects()["estimate"]
    assert effects.to_dict() == pytest.approx(
        {"x": 0.8, "job[T.b]": fit.params["job[T.b]"], "w": 0}
    )
