import itertools

import numpy as np
import pytest
from scipy import integrate, special, stats

from bayestobit._numerics import bivariate


def by_conditioning(h, k, r):
    """log of the integral of phi(x) Phi((k - r x) / sqrt(1 - r^2)) up to h."""
    spread = np.sqrt((1 - r) * (1 + r))

    def log_height(x):
        return -0.5 * x * x - 0.5 * np.log(2 * np.pi) + special.log_ndtr((k - r * x) / spread)

    ladder = np.geomspace(1e-12, 100, 45)
    grid = np.concatenate([h - ladder, [h], k / r - ladder, k / r + ladder, np.arange(-60, 60.0)])
    grid = np.unique(grid[grid <= h])
    peak = log_height(grid).max()
    area, _ = integrate.fixed_quad(
        lambda u: np.exp(log_height(grid[:-1, None] + np.diff(grid)[:, None] * u) - peak),
        0,
        1,
        n=40,
    )
    return peak + np.log(area @ np.diff(grid))


@pytest.mark.parametrize("r", [-0.999999, -0.99, -0.6, -0.01, 0.3, 0.9, 0.999, 0.999999])
def test_the_log_cdf_is_accurate_in_the_tails_and_near_perfect_correlation(r):
    h, k = np.array(list(itertools.product([-38, -9, -4.2, -1, 0, 0.001, 1, 4.3, 9], repeat=2))).T
    expected = np.array([by_conditioning(*point, r) for point in zip(h, k, strict=True)])
    found = bivariate.log_cdf(h, k, np.arctanh(r))
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-9)


def test_the_cdf_matches_scipy_and_the_orthant_formula():
    h, k = np.random.default_rng(0).normal(size=(2, 30))
    sign = np.resize([1.0, -1.0], 30)
    expected = [
        stats.multivariate_normal(cov=[[1, r], [r, 1]]).cdf(point)
        for *point, r in zip(h, k, 0.7 * sign, strict=True)
    ]
    np.testing.assert_allclose(
        np.exp(bivariate.log_cdf(h, k, np.arctanh(0.7), sign)), expected, atol=1e-12
    )
    for zeta in (-12.0, -3.0, 0.0, 3.0, 12.0):
        orthant = np.exp(bivariate.log_cdf(np.zeros(1), np.zeros(1), zeta))
        np.testing.assert_allclose(orthant, np.arctan(np.exp(zeta)) / np.pi, rtol=1e-11)


@pytest.mark.parametrize("r", [-0.8, 0.5, 0.9999])
def test_the_complement_keeps_its_precision_where_the_cdf_rounds_to_one(r):
    h, k = np.array([[0.3, -1], [4, 5], [9, 9], [9, 30], [38, 38.5], [1000, 6]]).T
    # 1 - P is P(X > h) + P(X < h, Y > k).
    rest = [by_conditioning(min(a, 59), -b, -r) for a, b in zip(h, k, strict=True)]
    expected = np.logaddexp(special.log_ndtr(-h), rest)
    np.testing.assert_allclose(bivariate.log_complement(h, k, np.arctanh(r)), expected, rtol=1e-9)
