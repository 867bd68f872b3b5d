"""With nothing censored the conditionals are known, so each overrelaxed step can be checked."""

import numpy as np
import pytest
from panels import simulate
from scipy import stats

import bayestobit as bt
from bayestobit._gibbs.chain import Chain, Sweeper
from bayestobit._gibbs.coefficients import draw_coefficients
from bayestobit._gibbs.covariance import draw_covariance
from bayestobit._gibbs.state import SIGMA_E

STEPS = 40_000
APART = 10  # steps after which the draws are as good as independent


@pytest.fixture
def chain():
    priors = bt.Priors(sigma_e=bt.InverseGamma(3, 2))
    data = simulate(units=3, periods=2)
    design = bt.PanelTobit("y ~ x", data, lower=0, effects="none", priors=priors)._design
    return Chain(Sweeper(design.working, design.layout, design.priors), np.random.SeedSequence(0))


def lag_one_correlation(x):
    return np.corrcoef(x[1:], x[:-1])[0, 1]


def test_coefficients_keep_their_conditional_and_alternate(chain):
    prior, state = chain.sweeper.prior, chain.state
    columns = np.random.default_rng(0).normal(size=(5, 3)) + 1
    gram = columns.T @ columns
    draws = np.empty((STEPS, 2))
    for draw in draws:
        draw_coefficients(chain.rng, gram.copy(), prior, state)
        draw[:] = state.coef
    gram /= state.covariance[SIGMA_E] ** 2
    precision = gram[:2, :2] + prior.coef_precision
    mean = np.linalg.solve(precision, gram[2, :2] + prior.coef_pull)
    for x in ((draws - mean) @ np.linalg.cholesky(precision)).T:
        assert stats.kstest(x[APART::APART], "norm").pvalue > 0.001
        assert lag_one_correlation(x) == pytest.approx(-0.5, abs=4 * np.sqrt(0.75 / STEPS))


def test_a_skewed_sd_keeps_its_conditional_and_alternates(chain):
    prior, state, spread = chain.sweeper.prior, chain.state, chain.work.spread
    spread.totals[1] = squares = 4.0
    variances = np.empty(STEPS)
    for step in range(STEPS):
        draw_covariance(chain.rng, None, spread, prior, state, False)
        variances[step] = state.covariance[SIGMA_E] ** 2
    shape, scale = prior.settings[SIGMA_E]
    ranks = stats.invgamma(shape + spread.totals[0] / 2, scale=scale + squares / 2).cdf(variances)
    assert stats.kstest(ranks[APART::APART], "uniform").pvalue > 0.001
    assert lag_one_correlation(ranks) < -0.3
