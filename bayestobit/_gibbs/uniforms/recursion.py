"""GHK's recursion along one path, and its derivative, for a pack of units side by side.

A *lane* is a unit. Its element 0 is the constant 1 and the others are its moving values less their
means, so its exponent is `-x'A x / 2`. A value is drawn about a fixed *tilt*, which stands in for
the limits still to come.
"""

import math
from typing import NamedTuple

from bayestobit._numerics import lanes
from bayestobit._numerics.arrays import Floats
from bayestobit._numerics.jit import borrowing_kernel, inlined_borrowing_kernel
from bayestobit._numerics.normal import LEAST_QUANTILE, log_cdf_and_slope, quantile_below
from bayestobit._numerics.packs import (
    WIDTH,
    Pack,
    aligned_zeros,
    all_of,
    as_packs,
    lane,
    sqrt,
    where,
    with_lane,
)

_LEAST_BOUND = -30.0  # down to which packs keep their accuracy
_MOST_UNIFORM = 1.0 - 1e-15


class Lanes(NamedTuple):
    A: Floats  # (elements, elements, lanes), lower; factorised in place
    d_A: Floats  # in the end, the derivative with respect to each entry of that triangle
    fields: Floats  # (fields, elements, lanes)
    ways: Floats  # (2, a way's fields, elements, lanes): the path that is held, and a rival


# The first four are given. The room is from the mean to the limit.
MEAN, ROOM, SIGN, TILT, D_ROOM, PULL, _ROOT, _SD = range(8)
X, UNIFORM, _BOUND, _SHOCK, _MILLS, _FOLLOW = range(6)  # the last is d shock / d bound


def empty_lanes(most: int) -> Lanes:
    size = most + 1
    shapes = (size, size), (size, size), (_SD + 1, size), (2, _FOLLOW + 1, size)
    return Lanes(*(aligned_zeros(*shape) for shape in shapes))


@borrowing_kernel
def factorise(w: Lanes, size: int) -> float:
    """From the last element back, so that row k ends as its regression on the earlier ones.

    Gives the part of the lanes' log density that no path changes.
    """
    A, v, product, total = as_packs(w.A), as_packs(w.fields), 1.0, 0.0
    for k in range(size, 0, -1):
        variance = 1.0 / A[k, k]
        for i in range(k - 1, -1, -1):
            ratio = A[k, i] * variance
            for j in range(i + 1):
                A[i, j] -= ratio * A[k, j]
            A[k, i] = ratio
        v[_SD, k] = sd = sqrt(variance)
        v[_ROOT, k] = sd * A[k, k]
        product = product * sd
    for b in range(WIDTH):
        total += math.log(lane(product, b)) - 0.5 * w.A[0, 0, b]
    return total


@inlined_borrowing_kernel
def _shock_of(u: Pack, bound: Pack) -> tuple[Pack, Pack, Pack, Pack]:
    """Also the log mass below the bound, that log's slope, and how the shock follows the bound."""
    mass, mills = lanes.cdf_and_mills(bound)
    p = u * mass
    if all_of(where(bound > _LEAST_BOUND, p, 0.0) > LEAST_QUANTILE):
        shock = lanes.quantile(p)
        return shock, lanes.log(mass), mills, mills * p / (lanes.PEAK * lanes.bell(shock))
    return _lane_by_lane(u, bound, False)


@inlined_borrowing_kernel
def _uniform_of(shock: Pack, bound: Pack) -> tuple[Pack, Pack, Pack, Pack]:
    """The reverse of `_shock_of`, with the same three more."""
    if all_of(shock > _LEAST_BOUND):
        mass, mills = lanes.cdf_and_mills(bound)
        below, own_mills = lanes.cdf_and_mills(shock)
        return below / mass, lanes.log(mass), mills, mills / own_mills
    return _lane_by_lane(shock, bound, True)


@borrowing_kernel
def _lane_by_lane(given: Pack, bounds: Pack, invert: bool) -> tuple[Pack, Pack, Pack, Pack]:
    """Either of those in logs, for the far tail."""
    found = log_masses = millses = follows = given
    for b in range(WIDTH):
        u, shock, bound = lane(given, b), lane(given, b), lane(bounds, b)
        log_mass, mills = log_cdf_and_slope(bound)
        if invert:
            u = math.exp(log_cdf_and_slope(shock)[0] - log_mass)
        else:
            shock = quantile_below(log_mass, u)
        found = with_lane(found, u if invert else shock, b)
        log_masses, millses = with_lane(log_masses, log_mass, b), with_lane(millses, mills, b)
        follows = with_lane(follows, u * math.exp(0.5 * (shock - bound) * (shock + bound)), b)
    return found, log_masses, millses, follows


@borrowing_kernel
def follow(w: Lanes, which: int, size: int, invert: bool) -> Pack:
    """Set a way's values from its uniforms, or the reverse, and give each lane's log weight."""
    A, v, way, weight = as_packs(w.A), as_packs(w.fields), as_packs(w.ways)[which], 0.0
    for k in range(1, size + 1):
        center, sign, tilt = -A[k, 0], v[SIGN, k], v[TILT, k]
        for j in range(1, k):
            center -= A[k, j] * way[X, j]
        bound = sign * v[_ROOT, k] * (v[ROOM, k] - center) - tilt
        if invert:
            shock = sign * v[_ROOT, k] * (way[X, k] - center) - tilt
            u, log_mass, way[_MILLS, k], way[_FOLLOW, k] = _uniform_of(shock, bound)
            way[UNIFORM, k] = where(u > _MOST_UNIFORM, _MOST_UNIFORM, u)
        else:
            shock, log_mass, way[_MILLS, k], way[_FOLLOW, k] = _shock_of(way[UNIFORM, k], bound)
            way[X, k] = center + sign * v[_SD, k] * (shock + tilt)
        way[_BOUND, k], way[_SHOCK, k] = bound, shock
        weight = weight + log_mass - tilt * (shock + 0.5 * tilt)
    return weight


@borrowing_kernel
def renew(w: Lanes, size: int, weight: Pack) -> Pack:
    """An independence step for each lane, to the rival way. Gives the log weights after it.

    The rival's uniforms must be fresh, and that of element 0 decides.
    """
    ways, rival = as_packs(w.ways), follow(w, 1, size, False)
    accepted = rival - weight > lanes.log(ways[1, UNIFORM, 0])
    for field in range(_FOLLOW + 1):
        for k in range(1, size + 1):
            ways[0, field, k] = where(accepted, ways[1, field, k], ways[0, field, k])
    return where(accepted, rival, weight)


@borrowing_kernel
def differentiate(w: Lanes, size: int) -> None:
    """`follow` in reverse with the uniforms fixed, and then `factorise` in reverse."""
    A, d_A, v, way = as_packs(w.A), as_packs(w.d_A), as_packs(w.fields), as_packs(w.ways)[0]
    for k in range(size, 0, -1):
        d_x, sign, tilt, sd = 0.0, v[SIGN, k], v[TILT, k], v[_SD, k]
        for later in range(k + 1, size + 1):
            d_x = d_x + d_A[later, 0] * A[later, k]
        v[PULL, k] = pull = d_x * sign * sd
        d_bound = way[_MILLS, k] + (pull - tilt) * way[_FOLLOW, k]
        v[D_ROOM, k] = d_room = d_bound * sign * v[_ROOT, k]
        d_log_root = d_bound * (way[_BOUND, k] + tilt) - pull * (way[_SHOCK, k] + tilt) - 1.0
        d_A[k, k], d_A[k, 0] = 0.5 * d_log_root * sd * sd, d_room - d_x
    w.d_A[0, 0].fill(-0.5)
    for k in range(1, size + 1):
        d_first, variance, d_pivot = 1.0 * d_A[k, 0], v[_SD, k] * v[_SD, k], 0.0
        for i in range(k):
            both = d_A[i, i] * A[k, i]  # twice the symmetric derivative, times the regression
            for j in range(i + 1):
                both += d_A[i, j] * A[k, j]
            for j in range(i + 1, k):
                both += d_A[j, i] * A[k, j]
            d_ratio = d_first * way[X, i] if i else d_first
            d_A[k, i] = d_entry = d_ratio * variance - both
            d_pivot = d_pivot - A[k, i] * (d_entry + 0.5 * both)
        d_A[k, k] += d_pivot
