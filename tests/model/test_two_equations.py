"""Hurdle and selection models as one panel."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from panels import simulate

import bayestobit as bt
from bayestobit._errors import muted_warnings
from bayestobit._model.models import design_of

DATA = simulate().assign(w=lambda d: np.cos(d.index), wage=lambda d: d.y.where(d.y > 0))
SELECTED = DATA.d.to_numpy() == 1


def hurdle(formula="log(y) ~ x", data=DATA, **options):
    return bt.PanelHurdle(formula, data, **{"entity": "id", "time": "t"} | options)


def selection(formula="wage ~ x", data=DATA, **options):
    options = {"entity": "id", "time": "t", "selection": "d ~ x + w"} | options
    return bt.PanelSelection(formula, data, **options)


def test_each_period_has_a_probit_row_then_an_outcome_row_if_selected():
    shuffled = DATA.sample(frac=1, random_state=0)
    options = {"selection": "~ w + offset(x)", "weights": "id + 1", "weight_type": "frequency"}
    model = hurdle("log(y) ~ x + offset(t)", shuffled, **options)
    expected = []
    for row in DATA.itertuples():
        ends = (0, np.inf) if row.y > 0 else (-np.inf, 0)
        expected.append([row.id, row.id + 1, *ends, row.x, 0, 0, 1, row.w])
        if row.y > 0:
            expected.append([row.id, row.id + 1, *np.log([row.y] * 2), row.t, 1, row.x, 0, 0])
    panel = design_of(model).panel
    found = [panel.unit, panel.weights, panel.low, panel.high, panel.offset, panel.X]
    assert_allclose(np.column_stack(found), expected)
    assert_array_equal(panel.selection, panel.X[:, 2])
    assert_array_equal(shuffled.id.iloc[design_of(model).rows], panel.unit)
    assert model.nobs == len(DATA)


def test_terms():
    means = ("Intercept", "x", "mean(x)", "select:Intercept", "select:x", "select:w")
    means += ("select:mean(x)", "select:mean(w)")
    errors = ("sigma_u", "select:sigma_u", "corr_u", "sigma_e", "corr_e")
    assert selection(effects="mundlak").terms[:13] == (*means, *errors)
    assert hurdle(effects="none", entity=None, time=None).terms[2:] == (*means[3:5], "sigma_e")


@pytest.mark.parametrize("effects", ["mundlak", "~ mean(x)"])
def test_unit_means_are_over_all_rows(effects):
    panel = design_of(hurdle(effects=effects)).panel
    means = DATA.groupby("id").x.transform("mean")
    assert_allclose(panel.X[~panel.selection, 2], means[SELECTED])
    assert_allclose(panel.X[panel.selection, 5], means)


def test_only_a_selected_row_needs_the_outcomes_variables():
    data = DATA.assign(job=DATA.w.abs().where(SELECTED))
    assert selection("wage ~ x + log(job)", data).nobs == len(DATA)
    assert selection("wage ~ job", data, selection="~ x").nobs == len(DATA)
    data.loc[np.flatnonzero(SELECTED)[:2], ["job", "wage"]] = [[np.nan, 1], [1, np.nan]]
    with pytest.warns(bt.DataWarning, match="^2 of .* lack a value of 'wage', 'job'"):
        assert selection("wage ~ x + job", data).nobs == len(DATA) - 2


@pytest.mark.parametrize("build", [hurdle, selection])
def test_selected_rows_with_a_blank_outcome_warn_but_not_on_loading(build, tmp_path):
    first = np.flatnonzero(SELECTED)
    data = DATA.copy()
    data.loc[first[:4], "wage"] = np.nan
    data.loc[first[3], "w"] = np.nan  # which would drop an unselected row as well
    message = f"^3 of the {SELECTED.sum() - 1} rows selected by d lack a value of 'wage'"
    with pytest.warns(bt.DataWarning, match=message) as caught:
        model = build("wage ~ x", data, selection="d ~ x + w", effects="none")
    assert ("as not selected" in str(caught[0].message)) == (build is selection)
    with muted_warnings():  # these data put corr_e on its boundary
        bt.classical.ml(model).save(tmp_path / "fit.nc")
    assert bt.load(tmp_path / "fit.nc").nobs == len(DATA) - 4
    assert selection(data=data.assign(d=data.d.mask(data.wage.isna(), 0))).nobs == len(DATA) - 1


@pytest.mark.parametrize(
    ("build", "formula", "options", "message"),
    [
        (hurdle, "z ~ x", {}, f"'z' is negative in {(~SELECTED).sum()} rows"),
        (hurdle, "wage ~ x", {}, "never varies"),
        (hurdle, "I(y / t) ~ x", {}, "no single column"),
        (hurdle, "log(y) ~ x", {"selection": "I(z > -1) ~ x"}, "infinite or undefined"),
        (hurdle, "log(y) ~ x", {"selection": "t ~ x"}, "0 or 1"),
        (selection, "z ~ x", {}, "not selected by d, yet have a value of 'z'"),
        (selection, "wage ~ x", {"selection": None}, "needs the probit's formula"),
        (selection, "wage ~ job", {"effects": "mundlak"}, "'job' is missing.*not selected"),
        (selection, "wage ~ x", {"effects": "~ mean(job)"}, "'job' is missing.*not selected"),
        (hurdle, "y ~ x", {"lags": 1}, "no option 'lags'.*bt.PanelTobit"),
        (hurdle, "y ~ x", {"lower": 0}, "use bt.PanelTobit"),
        (hurdle, "y ~ x + (x | id)", {}, "no random slopes"),
        (hurdle, "y ~ x", {"selection": "~ (1 | id)"}, "out of selection="),
        (hurdle, "I(y > 0) ~ x", {}, "constant"),
    ],
)
def test_refusals(build, formula, options, message):
    with pytest.raises((bt.ModelError, bt.DataError), match=message):
        build(formula, DATA.assign(job=DATA.w.where(SELECTED)), **options)


def test_a_negative_outcome_is_fine_where_another_column_selects():
    assert hurdle("ln ~ x", DATA.assign(ln=np.log(DATA.wage)), selection="d ~ x").nobs == len(DATA)


@pytest.mark.parametrize("probit", ["d ~ x", "d ~ I(2 * x + 1)"])
def test_a_selection_without_an_excluded_regressor_warns(probit):
    with pytest.warns(bt.DataWarning, match="normal errors identifies corr_e"):
        selection(selection=probit)


def test_a_zero_that_is_not_quite_zero_warns():
    with pytest.warns(bt.DataWarning, match="1 rows of 'y' are 5.4e-79"):
        hurdle(data=DATA.assign(y=DATA.y.mask(DATA.index == 3, 5.4e-79)))


@pytest.mark.parametrize("sure", [DATA.z > 2, 3 - DATA.z])
def test_separation_is_named(sure):
    with pytest.warns(bt.DataWarning, match="'select:sure' separates the rows"):
        model = hurdle(data=DATA.assign(sure=sure), selection="~ x + sure")
    assert design_of(model).separated == ("select:sure",)
