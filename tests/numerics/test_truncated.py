import numpy as np
import pytest
from scipy import special, stats

from bayestobit._numerics.normal import log_cdfs
from bayestobit._numerics.truncated import draw_all_above, draw_between

INTERVALS = [
    (-np.inf, np.inf),
    (-1.0, np.inf),
    (0.4, np.inf),
    (0.8, np.inf),
    (40.0, np.inf),
    (-np.inf, -40.0),
    (-0.5, 1.2),
    (-2.5, 1.0),
    (0.3, 2.0),
    (-6.1, -6.0),
    (6.0, 6.5),
]


@pytest.mark.parametrize(("low", "high"), INTERVALS)
def test_draws_follow_the_truncated_normal(low, high):
    rng = np.random.default_rng(0)
    draws = [draw_between(rng, low, high) for _ in range(4000)]
    assert stats.kstest(draws, stats.truncnorm(low, high).cdf).pvalue > 1e-4


def test_a_whole_array_of_bounds_at_once():
    bounds = np.tile([-2.0, -0.1, 0.0, 0.6, 1.5, 40.0], 5000)
    out = np.empty_like(bounds)
    draw_all_above(np.random.default_rng(0), bounds, np.empty(len(out), np.uint32), out)
    for bound in bounds[:6]:
        assert stats.kstest(out[bounds == bound], stats.truncnorm(bound, np.inf).cdf).pvalue > 1e-4


def test_a_broken_bound_does_not_hang():
    rng = np.random.default_rng(0)
    assert np.isnan(draw_between(rng, np.nan, np.inf))
    assert draw_between(rng, 1e200, np.inf) == 1e200
    assert draw_between(rng, 1.0, 1.0) == 1.0


def test_log_cdfs_matches_scipy_from_tail_to_tail():
    x = np.linspace(-60, 12, 5001)
    out = np.empty_like(x)
    log_cdfs(x, out)
    np.testing.assert_allclose(out, special.log_ndtr(x), rtol=1e-12, atol=1e-12)
