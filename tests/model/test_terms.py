"""Term names and design columns, against columns built with pandas."""

import pickle

import numpy as np
import pandas as pd
import pytest
from panels import probit, simulate, tobit

import bayestobit as bt

VARIANCES = ("sigma_u", "sigma_e", "rho")


def columns(model):
    design = model._design
    return pd.DataFrame(design.panel.X, design.frame.index[design.rows], design.layout.coef_names)


@pytest.mark.parametrize(
    ("options", "terms"),
    [
        ({}, VARIANCES),
        ({"effects": "none"}, ("sigma_e",)),
        ({"errors": "ar1"}, ("sigma_u", "sigma_e", "rho_ar", "rho")),
        ({"effects": "mundlak"}, ("mean(x)", *VARIANCES)),
        ({"effects": "chamberlain"}, (*(f"x[{t}]" for t in range(1, 6)), *VARIANCES)),
        ({"effects": "~ I(mean(x) * abs(mean(x)))"}, ("I(mean(x) * abs(mean(x)))", *VARIANCES)),
        ({"lags": 2, "initial": "zero"}, ("lag1", "lag2", *VARIANCES)),
        ({"lags": 2, "lagged": "observed"}, ("lag1", "lag2", "initial", "initial2", *VARIANCES)),
        ({"lags": 1, "lagged": "observed", "effects": "none"}, ("lag1", "sigma_e")),
        (
            {"lags": 1},
            ("lag1", "initial:Intercept", "initial:x", "sigma_u", "sigma_e")
            + ("initial:theta", "initial:kappa", "rho"),
        ),
    ],
)
def test_term_names(options, terms):
    assert tobit(**options).terms == ("Intercept", "x", *terms)


def test_the_probit_has_no_sigma_e_and_its_rows_are_half_lines():
    data = simulate()
    model = probit(data)
    assert model.terms == ("Intercept", "x", "sigma_u", "rho")
    np.testing.assert_array_equal(model._design.panel.side, 2 * data.d - 1)
    assert not model._design.panel.y.any()


def test_mundlak_means_are_over_the_rows_in_use():
    data = simulate(keep=0.8).assign(female=lambda d: d.id % 2)
    data.loc[5, "y"] = np.nan
    found = columns(tobit(data, "y ~ x + female", effects="mundlak"))
    assert list(found) == ["Intercept", "x", "female", "mean(x)"]
    np.testing.assert_allclose(found["mean(x)"], data.dropna().groupby("id").x.transform("mean"))


@pytest.mark.parametrize("effects", ["mundlak", "chamberlain"])
def test_time_dummies_generate_nothing_in_a_balanced_panel(effects):
    terms = tobit(formula="y ~ x + C(t)", effects=effects).terms
    assert [term for term in terms if "C(t)" in term] == [f"C(t)[T.{t}]" for t in range(2, 6)]


def test_chamberlain_columns_are_each_periods_value():
    data = (
        simulate().assign(t=lambda d: d.t + 1984, w=lambda d: d.x**2).sample(frac=1, random_state=0)
    )
    found = columns(tobit(data, "y ~ x + w", effects="chamberlain"))
    wide = data.pivot(index="id", columns="t")
    for name in ("x", "w"):
        np.testing.assert_array_equal(
            found[f"{name}[1987]"], wide[name, 1987][data.id[found.index]]
        )


def test_an_effects_formula_may_use_means_and_unit_level_columns():
    data = simulate(keep=0.8).assign(group=lambda d: np.where(d.id % 2, "b", "a"))
    model = pickle.loads(pickle.dumps(tobit(data, effects="~ group + I(mean(x**2) - mean(x)**2)")))
    variance = data.groupby("id").x.transform("var", ddof=0)
    np.testing.assert_allclose(columns(model).iloc[:, 2:], np.c_[data.id % 2, variance], atol=1e-12)
    design = model._design
    again = design.unit_terms.values(design.panel.X[:, :2], data, design.panel.starts)
    np.testing.assert_array_equal(again, design.unit_values)


def test_wooldridge_conditions_on_the_first_rows():
    data = simulate()
    model = tobit(data, lags=2, lagged="observed")
    found, by_unit = columns(model), data.groupby("id").y
    later = data.t > 2
    assert list(found.index) == list(data.index[later])
    np.testing.assert_array_equal(found.lag1, by_unit.shift(1)[later])
    np.testing.assert_array_equal(found.lag2, by_unit.shift(2)[later])
    np.testing.assert_array_equal(found.initial, np.repeat(data.y[data.t == 1], 3))
    np.testing.assert_array_equal(found.initial2, np.repeat(data.y[data.t == 2], 3))
    assert "100 conditioned on" in repr(model)


def test_observed_lags_are_clipped_and_start_from_zero():
    data = simulate()
    found = columns(tobit(data, "z ~ x", lags=1, lagged="observed", initial="zero"))
    np.testing.assert_array_equal(found.lag1, data.groupby("id").y.shift(fill_value=0))


def test_a_latent_lag_holds_only_its_known_part():
    data = simulate()
    model = tobit(data, "z ~ x", lower=-np.inf, lags=1, initial="wooldridge")
    known = data.groupby("id").z.shift().where(data.t == 2, 0)
    np.testing.assert_array_equal(columns(model).lag1, known[data.t > 1])
    assert list(model._design.panel.lag_columns) == [2]
    with pytest.raises(bt.ModelError, match="initial='heckman'"):
        tobit(data, lags=1, initial="wooldridge")


def test_heckmans_equation_has_its_own_columns():
    data = simulate()
    found = columns(tobit(data, "y ~ x + C(t)", lags=1))
    np.testing.assert_array_equal(found["initial:x"], data.x * (data.t == 1))
    np.testing.assert_array_equal(found["x"], data.x * (data.t > 1))
    # The main equation starts in period 2, which becomes its reference.
    assert [name for name in found if "C(t)" in name] == [f"C(t)[T.{t}]" for t in (3, 4, 5)]


def test_a_model_of_lags_alone():
    assert tobit(formula="y ~ 0", lags=2, initial="zero").terms[:2] == ("lag1", "lag2")


def test_a_gap_is_an_error_with_lags_unless_the_longest_run_is_kept():
    data = simulate(periods=7)
    data.loc[2, "x"] = np.nan
    with pytest.raises(bt.DataError, match="units 0 skip a period.*gaps='longest'"):
        tobit(data, lags=1)
    with pytest.warns(bt.DataWarning, match="left out 2 rows"):
        model = tobit(data, lags=1, gaps="longest")
    assert list(model._design.rows[:5]) == [3, 4, 5, 6, 7]


def test_a_model_is_immutable_and_independent_of_the_callers_frame():
    data = simulate()
    model = tobit(data)
    pd.testing.assert_frame_equal(data, simulate())
    data.loc[:, "x"] = 0.0
    assert model._design.frame.x.any() and model._design.panel.X[:, 1].any()
    with pytest.raises(AttributeError, match="Build a new one"):
        model.lower = 1


def test_keys_come_from_a_two_level_index():
    model = bt.PanelTobit("y ~ x + t", simulate().set_index(["id", "t"]), lower=0, errors="ar1")
    assert (model.entity, model.time, model._design.panel.n_units) == ("id", "t", 50)
