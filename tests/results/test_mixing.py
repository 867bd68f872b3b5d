import dataclasses

import handmade
import numpy as np
import panels
import pytest
from arviz_stats.base import array_stats
from scipy import signal

import bayestobit as bt
from bayestobit._results import mixing
from bayestobit._results.chains import Chains, posterior_result

MODEL = panels.tobit()


def autoregressions(chains, draws, slopes):
    rng = np.random.default_rng(0)
    return np.dstack(
        [signal.lfilter([1], [1, -slope], rng.normal(size=(chains, draws))) for slope in slopes]
    )


@pytest.mark.parametrize("shape", [(4, 1000), (2, 101), (3, 8), (2, 11), (2, 14)], ids=str)
def test_diagnostics_equal_arvizs(shape):
    draws = autoregressions(*shape, [-0.95, -0.5, 0, 0.5, 0.9, 0.999, 0.3, 0.3])
    draws[..., -1] = draws[..., -1].round()  # ties
    draws[0, :, -2] += 3  # a chain that has gone astray
    axes = {"chain_axis": 0, "draw_axis": 1}
    for method in ("bulk", "tail", "mean", "sd"):
        prob = (0.05, 0.95) if method == "tail" else None
        theirs = array_stats.ess(draws, method=method, prob=prob, **axes)
        np.testing.assert_allclose(mixing.ess(draws, method), theirs, rtol=1e-9, err_msg=method)
    np.testing.assert_allclose(mixing.rhat(draws), array_stats.rhat(draws, **axes))
    np.testing.assert_allclose(mixing.mcse(draws), array_stats.mcse(draws, **axes))
    np.testing.assert_allclose(mixing.mcse(2.0**-70 * draws), 2.0**-70 * mixing.mcse(draws))


def test_many_terms_at_once_equal_arvizs_and_ties_stay_within_a_term():
    draws = autoregressions(4, 1001, np.linspace(-0.5, 0.9, 11))
    draws[..., 1], draws[..., 2] = np.minimum(draws[..., 1], 0), np.maximum(draws[..., 2], 0)
    axes = {"chain_axis": 0, "draw_axis": 1}
    theirs = [
        array_stats.ess(draws, method="bulk", **axes),
        array_stats.ess(draws, method="tail", prob=(0.05, 0.95), **axes),
        array_stats.rhat(draws, **axes),
    ]
    np.testing.assert_allclose(mixing.bulk_tail_rhat(draws), theirs, rtol=1e-9)


def test_antithetic_draws_have_a_precise_mean_and_an_imprecise_sd():
    draws = autoregressions(4, 20_000, [-0.6] * 5)
    table = dataclasses.replace(handmade.bayesian(MODEL), _draws=draws).tidy()
    # An AR(1) with slope r has autocorrelation time (1 + r) / (1 - r); its square has slope r^2.
    np.testing.assert_allclose(table["mcse_mean"], 1.25 * np.sqrt(0.25 / 80_000), rtol=0.1)
    np.testing.assert_allclose(table["ess_sd"], 80_000 * 0.64 / 1.36, rtol=0.1)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_draws_that_are_not_finite_are_an_error(bad):
    draws = np.random.default_rng(0).uniform(1, 2, (3, 20, 4))
    latent = np.full((3, 20, 5), bad)
    with pytest.raises(bt.ModelError, match="3 of 3 chains.*latent"):
        posterior_result(MODEL, "nuts", Chains(draws=draws, kept={"latent": latent}, remedy=""))
    draws[1, 7:, 3] = bad
    with pytest.raises(bt.ModelError, match="gibbs.* 1 of 3 chains.*of 'sigma_e' are not finite"):
        posterior_result(MODEL, "gibbs", Chains(draws=draws, remedy=""))
