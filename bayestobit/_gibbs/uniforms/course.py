"""The order of a unit's rows and their tilts. Neither affects the posterior."""

from collections.abc import Iterator

import numpy as np

from bayestobit._gibbs.uniforms.target import Target
from bayestobit._numerics.arrays import Floats, Ints

_TILT_ROUNDS = 6
_BATCH = 1_000_000  # entries


def set_course(target: Target, point: Floats) -> None:
    """Take the least likely rows first, and tilt each as the later limits pull on it."""
    shared, path = target.shared, target.path
    path.uniform[:] = 0.5
    target(point)
    shared.set_order(_room(target))
    tilt = shared.fixed.course.tilt
    for _ in range(_TILT_ROUNDS):
        target(point)
        tilt[:] = np.nan_to_num(0.5 * (tilt + path.pull), posinf=0, neginf=0)


def _batches(sizes: Ints) -> Iterator[tuple[int, Ints]]:
    """Units of one size, few enough for their dense matrices to be small."""
    for size in np.unique(sizes):
        units = np.flatnonzero(sizes == size)
        for batch in np.array_split(units, min(1 + len(units) * size**2 // _BATCH, len(units))):
            yield int(size), batch


def _room(target: Target) -> Floats:
    """By row: how many SDs inside its limit it would lie, given the rows that do not move."""
    panel, patterns, path = target.shared.panel, target.shared.fixed.patterns, target.path
    room = np.zeros(panel.n_rows)
    for size, units in _batches(panel.sizes):
        rows = panel.starts[units, None] + np.arange(size)
        entries = patterns.squares[patterns.of_unit[units], None] + np.arange(size * size)
        Q = target.work.precisions.Q[entries].reshape(-1, size, size)
        moving = target.shared.moving[rows]
        known = np.where(moving, 0.0, (path.z - path.mean)[rows])[..., None]
        cov = np.linalg.inv(np.where(moving[:, :, None] & moving[:, None], Q, np.eye(size)))
        mean = path.mean[rows] - (cov @ (Q @ known * moving[..., None]))[..., 0]
        sd = np.sqrt(np.abs(np.diagonal(cov, axis1=1, axis2=2)))
        room[rows] = panel.side[rows] * (mean - panel.y[rows]) / sd
    return room
