"""Files of format 1 open in every release, and give the numbers that they gave when made."""

import json
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayestobit as bt

FOLDER = Path(__file__).with_name("format1")
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def load(name):
    return bt.load(FOLDER / f"{name}.nc", context={"bend": np.tanh})


@pytest.mark.parametrize("name", EXPECTED)
def test_numbers(name):
    fit, expected = load(name), EXPECTED[name]
    for column in ("estimate", "std_error"):
        assert fit.tidy()[column].to_dict() == pytest.approx(expected[column], rel=1e-12)
    assert fit.predict()["estimate"].mean() == pytest.approx(expected["mean_prediction"], rel=1e-8)
    assert (fit.method, fit.nobs, fit.converged) == (name, expected["nobs"], expected["converged"])
    assert getattr(fit, "aic", None) == expected["aic"]


def test_priors_kept_draws_and_labels():
    gibbs = load("gibbs")
    assert gibbs.model.priors.sigma_u == bt.HalfStudentT(3, 2)
    assert gibbs.idata.posterior["effects"].sel(entity="007").shape == (2, 12)
    index = runpy.run_path(str(FOLDER / "make.py"))["index_of_every_kind"](300)
    pd.testing.assert_index_equal(load("ml").predict().index, index)
