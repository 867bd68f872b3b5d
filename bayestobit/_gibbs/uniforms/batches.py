"""Units go through the recursion a *batch* at a time, one to each lane of a pack.

A *cell* is one element of one lane, and a row of cells is a *slot*. A cell that a shorter unit
leaves spare has a sign of 0 and a precision of 1, and adds only a constant to the density.
"""

from typing import NamedTuple

import numpy as np
from numpy import uint64

from bayestobit._gibbs.uniforms import recursion
from bayestobit._gibbs.uniforms.precision import Patterns, Precisions
from bayestobit._gibbs.uniforms.recursion import (
    D_ROOM,
    MEAN,
    PULL,
    ROOM,
    SIGN,
    TILT,
    UNIFORM,
    Lanes,
    X,
)
from bayestobit._model.panel import Panel
from bayestobit._numerics.arrays import Bools, Floats, Ints, group_sums, offsets
from bayestobit._numerics.jit import borrowing_kernel, inlined_borrowing_kernel
from bayestobit._numerics.packs import WIDTH, aligned_zeros, as_packs, lane_sum, where

# What an evaluation holds: the uniforms, or z. RENEW then lets each unit try fresh uniforms.
HOLD, INVERT, RENEW = range(3)


class Course(NamedTuple):
    """Which rows move, and in what order."""

    slots: Ints  # where each batch starts
    triangles: Ints  # likewise, in `entry`
    row: Ints  # by cell
    limit: Floats
    sign: Floats  # +1 below the limit, -1 above
    tilt: Floats
    entry: Ints  # by pair of a lane's cells, in the order of a lower triangle: its place in Q
    n_moving: Ints  # by lane
    stay_starts: Ints  # by lane, into the rows that do not move
    stay_row: Ints
    stay_line: Ints  # its entry of Q with the panel's row r is at this plus r


class Path(NamedTuple):
    """One chain's uniforms, and where the last evaluation led."""

    uniform: Floats  # by cell
    pull: Floats  # by cell: how the later limits pull on its shock
    fresh: Floats  # uniforms for RENEW: each batch has a slot more than its cells
    z: Floats  # by row
    mean: Floats  # given as the index, without latent lags
    d_mean: Floats  # in the end, the index's derivative
    residual: Floats  # by row that stays


def plan_course(panel: Panel, patterns: Patterns, moving: Bools, key: Floats) -> Course:
    """A unit's moving rows are taken in the order of `key`, which changes no array's shape."""
    counts = group_sums(moving, panel.starts).astype(np.int64)
    units = np.lexsort((panel.sizes, -counts))
    sizes, lane_of = counts[units[::WIDTH]], np.argsort(units)[panel.unit]
    slots, triangles = offsets(sizes), offsets(sizes * (sizes + 1) // 2)
    square = patterns.squares[patterns.of_unit][panel.unit]
    line = square + panel.position * panel.sizes[panel.unit] - panel.starts[panel.unit]

    ordered = np.lexsort((key, ~moving, panel.unit))  # by place, with the moving rows first
    rows, place = ordered[moving[ordered]], panel.position[moving[ordered]]
    cells = slots[lane_of[rows] // WIDTH] + place, lane_of[rows] % WIDTH
    row = np.zeros((slots[-1], WIDTH), dtype=np.uint32)
    limit, sign, tilt = (aligned_zeros(slots[-1]) for _ in range(3))
    row[cells], limit[cells], sign[cells] = rows, panel.y[rows], -panel.side[rows]

    entry = np.empty((triangles[-1], WIDTH), dtype=np.uint32)
    for k in range(sizes.max()):
        first, at = slots[:-1][sizes > k], triangles[:-1][sizes > k] + k * (k + 1) // 2
        own, is_spare = line[row[first + k]], sign[first + k] == 0
        for j in range(k + 1):
            entry[at + j] = np.where(
                is_spare, patterns.squares[-1] + (j == k), own + row[first + j]
            )

    stay = np.flatnonzero(~moving)
    stay = stay[np.argsort(lane_of[stay], kind="stable")]
    n_moving, n_staying = (
        np.bincount(lane_of[these], minlength=len(sizes) * WIDTH) for these in (rows, stay)
    )
    cell_parts = row, limit, sign, tilt, entry
    return Course(slots, triangles, *cell_parts, n_moving, offsets(n_staying), stay, line[stay])


def empty_path(course: Course, z: Floats, mean: Floats, d_mean: Floats) -> Path:
    slots, batches = len(course.row), len(course.slots) - 1
    uniform, pull, fresh = map(aligned_zeros, (slots, slots, slots + batches))
    uniform[:] = 0.5
    return Path(uniform, pull, fresh, z, mean, d_mean, np.zeros(len(course.stay_row)))


@borrowing_kernel
def _gather(course: Course, Q: Floats, path: Path, batch: int, w: Lanes, mode: int) -> None:
    """The moving rows' limits, precisions and z or uniforms into their lanes."""
    first, at = course.slots[batch], course.triangles[batch]
    v, ways = as_packs(w.fields), as_packs(w.ways)
    w.A[0, 0].fill(0.0)
    for k in range(1, course.slots[batch + 1] - first + 1):
        slot = first + k - 1
        _take(path.mean, course.row[slot], w.fields[MEAN, k])
        if mode == HOLD:
            ways[0, UNIFORM, k] = as_packs(path.uniform)[slot]
        else:
            _take(path.z, course.row[slot], w.ways[0, X, k])
        w.A[k, 0].fill(0.0)
        for j in range(1, k + 1):
            _take(Q, course.entry[at], w.A[k, j])
            at += 1
    for k in range(1, course.slots[batch + 1] - first + 1):
        slot = first + k - 1
        v[ROOM, k] = as_packs(course.limit)[slot] - v[MEAN, k]
        v[SIGN, k], v[TILT, k] = as_packs(course.sign)[slot], as_packs(course.tilt)[slot]
        if mode != HOLD:
            ways[0, X, k] -= v[MEAN, k]


@inlined_borrowing_kernel
def _take(source: Floats, places: Ints, out: Floats) -> None:
    for b in range(WIDTH):
        out[b] = source[places[b]]


@borrowing_kernel
def _condition(course: Course, p: Precisions, path: Path, batch: int, A: Floats) -> None:
    """On the rows that stay. Unsigned and not ranges: so few are faster when not vectorised."""
    rows, residual, Q, d_Q, one = course.stay_row, path.residual, p.Q, p.d_Q, uint64(1)
    for b in range(WIDTH):
        start, end = (
            uint64(course.stay_starts[batch * WIDTH + b]),
            uint64(course.stay_starts[batch * WIDTH + b + 1]),
        )
        cells, size = course.row[course.slots[batch] :], uint64(course.n_moving[batch * WIDTH + b])
        f = start
        while f < end:
            line, own, pull, g = course.stay_line[f], residual[f], 0.0, start
            while g < end:
                entry = uint64(line + rows[g])
                pull += Q[entry] * residual[g]
                d_Q[entry] -= 0.5 * own * residual[g]
                g += one
            A[0, 0, b] += own * pull
            path.d_mean[uint64(rows[f])], k = pull, uint64(0)
            while k < size:
                A[k + one, 0, b] += own * Q[uint64(line + cells[k, b])]
                k += one
            f += one


@borrowing_kernel
def _pull_back_condition(
    course: Course, p: Precisions, path: Path, batch: int, d_A: Floats
) -> None:
    one = uint64(1)
    for b in range(WIDTH):
        f, end = (
            uint64(course.stay_starts[batch * WIDTH + b]),
            uint64(course.stay_starts[batch * WIDTH + b + 1]),
        )
        cells, size = course.row[course.slots[batch] :], uint64(course.n_moving[batch * WIDTH + b])
        while f < end:
            line, own, pull, k = course.stay_line[f], path.residual[f], 0.0, uint64(0)
            while k < size:
                entry = uint64(line + cells[k, b])
                pull += p.Q[entry] * d_A[k + one, 0, b]
                p.d_Q[entry] += own * d_A[k + one, 0, b]
                k += one
            path.d_mean[uint64(course.stay_row[f])] -= pull
            f += one


@borrowing_kernel
def _scatter(course: Course, d_Q: Floats, path: Path, batch: int, w: Lanes) -> None:
    """The lanes' latent values and derivatives back to their rows and patterns."""
    first, at = course.slots[batch], course.triangles[batch]
    v, way = as_packs(w.fields), as_packs(w.ways)[0]
    for k in range(1, course.slots[batch + 1] - first + 1):
        slot = first + k - 1
        as_packs(path.uniform)[slot], as_packs(path.pull)[slot] = way[UNIFORM, k], v[PULL, k]
        z, limit = v[MEAN, k] + way[X, k], as_packs(course.limit)[slot]
        way[X, k] = where(v[SIGN, k] * (z - limit) > 0.0, limit, z)  # rounding could carry it past
        rows, sign, found, d_room = (
            course.row[slot],
            course.sign[slot],
            w.ways[0, X, k],
            w.fields[D_ROOM, k],
        )
        for b in range(WIDTH):
            if sign[b] != 0.0:
                path.z[rows[b]], path.d_mean[rows[b]] = found[b], -d_room[b]
        for j in range(1, k + 1):
            entries, derivatives = course.entry[at], w.d_A[k, j]
            for b in range(WIDTH):
                d_Q[entries[b]] += derivatives[b]
            at += 1


@borrowing_kernel
def transport(course: Course, p: Precisions, path: Path, w: Lanes, mode: int) -> float:
    """The units' log density less that of `set_precisions`. Sets `d_Q`, and the path."""
    total, weights = 0.0, 0.0
    p.d_Q.fill(0.0)
    for f in range(len(course.stay_row)):
        row = uint64(course.stay_row[f])
        path.residual[f] = path.z[row] - path.mean[row]
    for batch in range(len(course.slots) - 1):
        size = course.slots[batch + 1] - course.slots[batch]
        _gather(course, p.Q, path, batch, w, mode)
        _condition(course, p, path, batch, w.A)
        total += recursion.factorise(w, size)
        weight = recursion.follow(w, 0, size, mode != HOLD)
        if mode == RENEW:
            for k in range(size + 1):
                fresh = as_packs(path.fresh)[course.slots[batch] + batch + k]
                as_packs(w.ways)[1, UNIFORM, k] = fresh
            weight = recursion.renew(w, size, weight)
        weights = weights + weight
        recursion.differentiate(w, size)
        _pull_back_condition(course, p, path, batch, w.d_A)
        _scatter(course, p.d_Q, path, batch, w)
    return total + lane_sum(weights)
