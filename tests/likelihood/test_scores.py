"""Every likelihood's scores against differences of its own values, or another's scores."""

import numpy as np
import pytest
from panels import probit, simulate, tobit

from bayestobit._likelihood.gaussian import Gaussian
from bayestobit._likelihood.ghk import Ghk, observed_first_order, sequential_order
from bayestobit._likelihood.quadrature import Quadrature
from bayestobit._likelihood.rows import kernel_rows
from bayestobit._likelihood.simulated_scores import GibbsScores

TWO_LIMITS = simulate(3, units=30, periods=6, upper=1.5)
GAPS = simulate(4, units=30, periods=7, upper=1.5, keep=0.7)
STATIC = {
    "two limits": lambda: tobit(GAPS, upper=1.5),
    "probit": lambda: probit(GAPS),
    "heckman": lambda: tobit(TWO_LIMITS, upper=1.5, lags=2, lagged="observed", initial="heckman"),
}
DYNAMIC = {
    "ar1 with gaps": lambda: tobit(GAPS, upper=1.5, errors="ar1"),
    "heckman": lambda: tobit(TWO_LIMITS, upper=1.5, lags=2, errors="ar1"),
    "probit": lambda: probit(TWO_LIMITS, lags=1, initial="zero", errors="ar1"),
}


def rows_and_values(model, rho_ar=0.0):
    rows = kernel_rows(model._design.working)
    rng, equations = np.random.default_rng(0), rows.n_initial + 1
    coef = 0.3 * rng.normal(size=rows.X.shape[1])
    return rows, np.concatenate([coef, rng.uniform(0.5, 1.2, 2 * equations), [rho_ar]])


def assert_scores_are_derivatives(likelihood, values):
    steps = 1e-5 * np.eye(len(values))
    slopes = [(likelihood(values + h)[0] - likelihood(values - h)[0]) / 2e-5 for h in steps]
    np.testing.assert_allclose(likelihood(values)[1], np.transpose(slopes), rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("name", STATIC)
@pytest.mark.parametrize(
    "rule", [{}, {"points": 1}, {"points": 4}, {"points": 6, "adaptive": False}], ids=str
)
def test_quadrature(name, rule):
    rows, values = rows_and_values(STATIC[name]())
    assert_scores_are_derivatives(Quadrature(rows, **rule), values)


@pytest.mark.parametrize("name", DYNAMIC)
@pytest.mark.parametrize("rho_ar", [-0.4, 0.0, 0.8])
def test_gaussian_and_ghk_in_both_orders(name, rho_ar):
    rows, values = rows_and_values(DYNAMIC[name](), rho_ar)
    assert_scores_are_derivatives(Gaussian(rows), values)
    for order in (sequential_order(rows), observed_first_order(rows, values)):
        assert_scores_are_derivatives(Ghk(rows, order, 7, np.random.default_rng(1)), values)


@pytest.mark.parametrize("name", DYNAMIC)
@pytest.mark.parametrize("sequential", [False, True])
def test_gibbs_scores_have_the_mean_of_ghk_scores(name, sequential):
    rows, values = rows_and_values(DYNAMIC[name](), 0.5)
    best, rng = observed_first_order(rows, values), np.random.default_rng(2)
    order = sequential_order(rows) if sequential else best
    gaps = [
        (GibbsScores(rows, order, 256, rng)(values)[1] - Ghk(rows, best, 512, rng)(values)[1]).sum(
            0
        )
        for _ in range(20)
    ]
    error = np.std(gaps, axis=0, ddof=1) / np.sqrt(len(gaps))
    assert (np.abs(np.mean(gaps, axis=0)) < 4.5 * error + 1e-9).all()
    assert error.max() < 0.3
