"""Files of every format open in every release, and give the numbers that they gave when made."""

import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayestobit as bt

HERE = Path(__file__).parent
EXPECTED = {
    (number, name): expected
    for number in (1, 2)
    for name, expected in json.loads((HERE / f"format{number}/expected.json").read_text()).items()
}


def load(number, name):
    return bt.load(HERE / f"format{number}/{name}.nc", context={"bend": np.tanh})


@pytest.mark.parametrize(("number", "name"), EXPECTED)
def test_numbers(number, name):
    fit, expected = load(number, name), EXPECTED[number, name]
    for column in ("estimate", "std_error"):
        assert fit.tidy()[column].to_dict() == pytest.approx(expected[column], rel=1e-12)
    assert fit.predict()["estimate"].mean() == pytest.approx(expected["mean_prediction"], rel=1e-8)
    assert (fit.method, fit.nobs) == (expected.get("method", name), expected["nobs"])
    for fact in expected.keys() & {"converged", "aic"}:
        assert getattr(fit, fact, None) == expected[fact]


def test_priors_kept_draws_and_labels():
    gibbs = load(1, "gibbs")
    assert gibbs.model.priors.sigma_u == bt.HalfStudentT(3, 2)
    assert gibbs.idata.posterior["effects"].sel(entity="007").shape == (2, 12)
    index = runpy.run_path(str(HERE / "format1/make.py"))["index_of_every_kind"](300)
    pd.testing.assert_index_equal(load(1, "ml").predict().index, index)


def test_priors_and_effects():
    fit = load(2, "nested")
    assert (fit.model.priors.corr, fit.model.priors.sd) == (
        bt.LKJ(2),
        {"sd(school)": bt.HalfNormal(1)},
    )
    assert fit.unit_effects(group="school").index.tolist() == list(range(6))
    assert fit.unit_effects(term="I(t / 2)").index[-1] == "5:7"


@pytest.mark.parametrize("name", ["nested", "hurdle", "brackets"])
def test_a_loaded_result_can_be_saved_again(name, tmp_path):
    fit = load(2, name)
    fit.save(tmp_path / "again.nc")
    again = bt.load(tmp_path / "again.nc", context={"bend": np.tanh})
    assert str(again.summary()) == str(fit.summary())
