"""Compiled packs against NumPy, lane by lane."""

import numba
import numpy as np
import pytest
from scipy import special

from bayestobit._numerics import lanes
from bayestobit._numerics.packs import (
    WIDTH,
    aligned_zeros,
    all_of,
    as_packs,
    floor,
    lane,
    lane_sum,
    nearest_power,
    power_of_two,
    sqrt,
    where,
    with_lane,
)


def everything(given, out):
    x, y, found = as_packs(given)[0], as_packs(given)[1], as_packs(out)
    total = 0.0
    for n in range(3):
        total = total + n * x
    found[0], found[1] = total, (x - y) * (2 - x) / (y + 0.5) / 3
    found[1] -= -x / y
    found[2], found[3] = sqrt(abs(x)) + floor(y), power_of_two(floor(x)) * nearest_power(abs(y))
    found[4] = where(x < y, x, 1.0) + where(x >= 0, 2.0, y) + where(x <= y + 1, 4.0, 8.0)
    found[5] = with_lane(x, lane(y, 3), WIDTH - 1)
    return lane_sum(y), all_of(x > -99.0), all_of(y > -99.0), all_of(y > 0.0)


def test_compiled_packs_do_what_their_numpy_forms_say():
    given = np.random.default_rng(0).normal(0, 5, (2, WIDTH))
    given[0, 5] = np.nan  # which no comparison holds for
    compiled, expected = np.zeros((2, 6, WIDTH))
    answers = numba.njit(everything)(given, compiled)
    assert answers == pytest.approx(everything(given, expected))
    assert answers[1:] == (False, True, False)
    compiled[3, 5] = np.nan  # NaN has no power of two
    np.testing.assert_allclose(compiled, expected, rtol=1e-13)


@numba.njit
def normal_functions(t, p, out):
    for i in range(len(t)):
        found = as_packs(out)[i]
        found[0], found[1] = lanes.cdf_and_mills(as_packs(t)[i])
        found[2], found[3] = lanes.quantile(as_packs(p)[i]), lanes.log(as_packs(p)[i])


def test_the_normal_functions_take_packs():
    t = np.linspace(-36, 36, 50 * WIDTH).reshape(-1, WIDTH)
    p, out = special.ndtr(t / 5.5), np.zeros((50, 4, WIDTH))
    normal_functions(t, p, out)
    mills = np.exp(-(t**2) / 2 - special.log_ndtr(t)) / np.sqrt(2 * np.pi)
    expected = special.ndtr(t), mills, special.ndtri(p), np.log(p)
    np.testing.assert_allclose(out, np.stack(expected, axis=1), rtol=1e-11, atol=1e-15)


@pytest.mark.parametrize("shape", [(0,), (1,), (3, 5)])
def test_aligned_zeros_start_on_a_line_of_the_cache(shape):
    array = aligned_zeros(*shape)
    assert array.shape == (*shape, WIDTH) and array.flags.c_contiguous and not array.any()
    assert not array.size or array.ctypes.data % 64 == 0
