import numpy as np
import pandas as pd
import panels
import pytest
from known_values import result_at
from pandas.testing import assert_frame_equal

import bayestobit as bt

MODELS = [
    {},
    {"effects": "mundlak", "errors": "ar1"},
    {"effects": "chamberlain"},
    {"effects": "~ I(mean(x)**2)", "lags": 2},
    {"effects": "mundlak", "lags": 2, "lagged": "observed"},
    {"lags": 1, "lagged": "observed", "initial": "zero", "errors": "ar1"},
    {"lags": 1, "lagged": "observed", "initial": "heckman"},
    {"lags": 2, "initial": "wooldridge", "lower": -np.inf},
]


@pytest.mark.parametrize("options", MODELS, ids=str)
def test_the_fitted_rows_passed_again_get_the_same_predictions(options):
    data = panels.simulate(units=30)
    fit = result_at(panels.tobit(data, **options))
    shuffled = data.sample(frac=1, random_state=0)
    for conditional in (False, True):
        own = fit.predict(conditional=conditional, draws=50)
        again = fit.predict(shuffled, conditional=conditional, draws=50)
        assert again.index.equals(shuffled.index)
        assert own["estimate"].count() == fit.nobs
        assert_frame_equal(again.sort_index(), own, atol=1e-9)
        # Copies of the units are new: their h_i and lags come from their own rows, with no history.
        copies = fit.predict(shuffled.assign(id=shuffled.id + 100), conditional=conditional)
        np.testing.assert_allclose(copies.sort_index(), fit.predict(), atol=1e-9)
    one = fit.predict(data.loc[[13]].drop(columns="y"))
    assert_frame_equal(one, fit.predict().loc[[13]], atol=1e-9)


def test_order_and_index_are_the_callers():
    data = panels.simulate()
    odd = data.assign(id="unit " + data.id.astype(str)).sample(frac=1, random_state=0)
    fit, plain = (
        result_at(panels.tobit(odd.set_axis(["r"] * len(odd)))),
        result_at(panels.tobit(data)),
    )
    assert list(fit.predict().index) == ["r"] * len(odd)
    np.testing.assert_allclose(fit.predict(), plain.predict().loc[odd.index])
    assert len(fit.impute(draws=20)) == (data.y == 0).sum()


def test_keys_may_be_an_unnamed_index_and_frames_may_be_polars():
    data = panels.simulate()
    indexed = data.set_index(["id", "t"]).rename_axis([None, None])
    fit = result_at(bt.PanelTobit("y ~ x", indexed, lower=0, lags=1))
    np.testing.assert_allclose(fit.predict(indexed[7:9]), fit.predict()[7:9])
    polars = pytest.importorskip("polars")
    fit = result_at(panels.tobit(data, effects="mundlak"))
    np.testing.assert_allclose(fit.predict(polars.DataFrame(data.to_dict("list"))), fit.predict())


def test_ids_of_another_type_are_still_the_fitted_units():
    data = panels.simulate()
    fit = result_at(panels.tobit(data))
    expected = fit.predict(data[:10], conditional=True)
    for dtype in (str, float, "category"):
        assert_frame_equal(fit.predict(data[:10].astype({"id": dtype}), conditional=True), expected)


def test_a_missing_regressor_is_a_missing_row_and_a_missing_outcome_is_not():
    data = panels.simulate()
    data.loc[3, "x"] = data.loc[8, "y"] = np.nan
    fit = result_at(panels.tobit(data, errors="ar1"))
    for table in (fit.predict(), fit.predict(data), fit.predict(conditional=True, draws=20)):
        assert list(table.index[table.isna().any(axis=1)]) == [3]
    assert fit.predict(data.loc[[3]]).isna().all(axis=None)
    assert fit.predict(data[:0], conditional=True).shape == (0, 4)
    assert fit.simulate(2, random_seed=0).isna().all(axis=1).sum() == 2


def test_an_unseen_category_is_an_error_unless_only_a_dropped_row_has_it():
    data = panels.simulate().assign(g=lambda d: np.where(d.t > 2, "a", "b"))
    data.loc[0, ["y", "g"]] = np.nan, "c"
    fit = result_at(panels.tobit(data, "y ~ x + g"))
    assert fit.predict()["estimate"].count() == len(data) - 1
    with pytest.raises(bt.DataError, match="'c'"):
        fit.predict(data)


def test_the_period_that_wooldridge_conditions_on_needs_no_dummy():
    data = panels.simulate()
    fit = result_at(panels.tobit(data, "y ~ x + C(t)", lags=1, lagged="observed"))
    for rows in (data, data.assign(id=data.id + 100)):
        assert_frame_equal(fit.predict(rows), fit.predict())


def test_only_the_columns_in_use_are_needed():
    data = panels.simulate().assign(floor=0.0)
    fit = result_at(panels.tobit(data, lower="floor"))
    new = pd.DataFrame({"x": [0.0, 1.0]})
    np.testing.assert_allclose(fit.predict(new, kind="latent")["estimate"], [0.2, 1.0])
    assert fit.predict(new.assign(floor=[50, np.nan]))["estimate"].round(9).tolist() == [50, 1]
    with pytest.raises(bt.DataError, match="no column 'floor'"):
        fit.predict(new)
    with pytest.raises(bt.DataError, match="no column 'id'"):
        fit.predict(new, kind="latent", conditional=True)
    with pytest.raises(bt.DataError, match="'x' is infinite"):
        fit.predict(new.assign(x=np.inf), kind="latent")


def test_a_fitted_unit_keeps_its_mundlak_terms():
    data = panels.simulate()
    fit = result_at(panels.tobit(data, effects="mundlak"))
    change = fit.predict(data.assign(x=data.x + 1), kind="latent") - fit.predict(kind="latent")
    np.testing.assert_allclose(change["estimate"], 0.8)


@pytest.mark.parametrize("lagged", ["latent", "observed"])
def test_a_lag_that_cannot_be_had_is_a_missing_row_with_a_warning(lagged):
    fit = result_at(panels.tobit(lags=1, lagged=lagged))
    new = pd.DataFrame({"id": 0, "t": [6, 8], "x": 0.0})
    with pytest.warns(bt.DataWarning, match="Rows 1 have no prediction"):
        assert fit.predict(new)["estimate"].isna().tolist() == [False, True]
    with pytest.raises(bt.DataError, match="duplicate"):
        fit.predict(new.assign(t=6))


def test_dates_keep_their_spacing():
    data = panels.simulate()
    dated = data.assign(t=pd.to_datetime((2000 + 2 * data.t).astype(str)))
    fit, plain = (result_at(panels.tobit(d, errors="ar1")) for d in (dated, data))
    future = pd.DataFrame({"id": [4], "t": [7], "x": 0.0})
    assert_frame_equal(fit.forecast(future.assign(t="2014-01-01")), plain.forecast(future))
    with pytest.raises(bt.DataError, match="between the model's periods"):
        fit.forecast(future.assign(t=pd.Timestamp("2013")))


def test_a_function_that_looks_across_rows_is_refused():
    data = panels.simulate()
    fit = result_at(panels.tobit(data, "y ~ f(x)", context={"f": lambda x: x - np.mean(x)}))
    assert fit.predict()["estimate"].count() == len(data)
    for ask in (lambda: fit.predict(data[:3]), fit.marginal_effects):
        with pytest.raises(bt.ModelError, match="depends on other rows"):
            ask()


@pytest.mark.parametrize("periods", [[1, 1, 2, 3, 4], [6, 7, 8, 9, 10]])
def test_chamberlains_terms_of_a_new_unit_need_the_fitted_periods(periods):
    fit = result_at(panels.tobit(effects="chamberlain"))
    for ask in (fit.predict, fit.forecast):
        with pytest.raises(bt.DataError, match="once in each fitted period"):
            ask(panels.simulate()[:5].assign(id=999, t=periods))


def test_a_censored_outcome_is_no_latent_initial_value():
    data = panels.simulate().assign(y=lambda d: d.y + 0.1 * (d.t == 1))
    fit = result_at(panels.tobit(data, lags=1, initial="wooldridge"))
    with pytest.warns(bt.DataWarning, match="Rows 1, 2 have no prediction"):
        assert fit.predict(data[:3].assign(id=999, y=0.0)).isna().all(axis=None)


def test_a_probits_lagged_outcome_is_zero_or_one():
    fit = result_at(panels.probit(lags=1, lagged="observed"))
    with pytest.raises(bt.DataError, match="0 or 1"):
        fit.predict(panels.simulate()[:3].assign(d=2))


def test_an_estimate_that_is_not_finite_is_not_simulated_from():
    data = panels.simulate().assign(w=lambda d: (d.y == 0) & (d.t == 2))
    with pytest.warns((bt.DataWarning, bt.ConvergenceWarning)):
        fit = bt.classical.ml(panels.tobit(data, "y ~ x + w"))
    for ask in (fit.impute, fit.unit_effects, lambda: fit.forecast(data[:1].assign(t=6))):
        with pytest.raises(bt.ModelError, match="no finite estimate of 'w'"):
            ask()
