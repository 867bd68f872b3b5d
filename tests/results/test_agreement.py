"""`compare_posteriors` on chains whose Monte Carlo errors are known."""

import numpy as np
import pytest
from panels import tobit
from scipy.signal import lfilter

import bayestobit as bt
from bayestobit._results.diagnostics import diagnose

MODEL = tobit()


def chains(seed, correlation=0.0, draws=1000, mean=0.0, sd=1.0, model=MODEL, converged=True):
    noise = np.random.default_rng(seed).normal(size=(4, draws + 100, len(model.terms)))
    series = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], noise, axis=1)[:, 100:]
    return bt.BayesianResult(
        model=model,
        method="gibbs",
        converged=converged,
        nobs=model.nobs,
        _draws=mean + sd * series,
        _diagnostics=diagnose(series[:, :2], model.terms),
    )


@pytest.mark.parametrize("correlation", [0.8, -0.5])
def test_z_is_standard_normal_for_autocorrelated_chains(correlation):
    tables = [
        bt.compare_posteriors(chains(seed, correlation), chains(1000 + seed)) for seed in range(80)
    ]
    for column in ("z_mean", "z_sd"):
        z = np.concatenate([table[column] for table in tables])
        assert abs(z.mean()) < 4 / np.sqrt(len(z))
        assert abs(z.std() - 1) < 4 / np.sqrt(2 * len(z))


@pytest.mark.parametrize("unit", [1.0, 1e-18])
def test_a_shift_and_a_stretch_are_found(unit):
    mean, sd = np.array([0.2, 0, 0, 0, 0]), np.array([1, 1.15, 1, 1, 1])
    table = bt.compare_posteriors(chains(0, mean=unit * mean, sd=unit * sd), chains(1, sd=unit))
    assert list(table.index) == list(MODEL.terms)
    assert list(table["agree"]) == [False, False, True, True, True]
    assert table.loc["Intercept", "z_mean"] == pytest.approx(0.2 / np.sqrt(2 / 4000), abs=4)
    assert table.loc["x", "z_sd"] > 4


def test_terms_are_matched_by_name():
    a, b = (tobit(formula=formula) for formula in ("y ~ x + t", "y ~ t + x"))
    first = chains(0, mean=np.array([0, 1, 2, 0, 0, 0]), model=a)
    second = chains(1, mean=np.array([0, 2, 1, 0, 0, 0]), model=b)
    assert bt.compare_posteriors(first, second)["agree"].all()


def test_unconverged_chains_are_flagged():
    with pytest.warns(bt.ConvergenceWarning, match="Result b"):
        bt.compare_posteriors(chains(0), chains(1, converged=False))


def test_refusals():
    with pytest.raises(bt.ModelError, match="two results of bt.sample"):
        bt.compare_posteriors(chains(0), MODEL)
    with pytest.raises(bt.ModelError, match="only one has 'mean.x.'"):
        bt.compare_posteriors(chains(0), chains(1, model=tobit(effects="mundlak")))
    with pytest.raises(bt.ModelError, match="too few draws"):
        bt.compare_posteriors(chains(0), chains(1, draws=4))
