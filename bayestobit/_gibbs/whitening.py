"""The errors' covariance as a filter, and the residual sums that its likelihood needs.

With u the residual of the main equation, `e[r] = own u[r] - previous u[r-1]` is an independent
N(0, sigma_e^2) innovation plus `loading * a_i`. The three weights depend only on the row's
*kind*: its gap since the last row, and whether it or that row is one of Heckman's. Units with the
same number of rows of each kind share a *pattern*, and so a determinant.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayestobit._gibbs.state import FIRST_THETA, RHO_AR
from bayestobit._model.panel import Panel
from bayestobit._numerics.arrays import Floats, Ints, offsets
from bayestobit._numerics.jit import kernel

OWN, PREVIOUS, LOADING = range(3)


class Kinds(NamedTuple):
    """A *cell* is the rows of one kind in one unit."""

    gap: Ints  # by kind
    position: Ints
    rows: Floats
    cell_starts: Ints  # by unit
    cell_kind: Ints
    cell_rows: Floats
    pattern: Ints  # by unit
    example: Ints  # by pattern: one of its units


class Residuals(NamedTuple):
    """Sums over the residuals u, which stay fixed while the covariance parameters move."""

    products: Floats  # (kinds, 3): u[r]^2, u[r] u[r-1], u[r-1]^2
    cell_sums: Floats  # (cells, 2): u[r], u[r-1]
    weights: Floats  # (kinds, 3): the filter last used


class Spread(NamedTuple):
    """All that the likelihood of sigma_u and sigma_e needs."""

    totals: Floats  # rows, sum of e^2, log-determinant of the filter
    units: Floats  # by pattern
    loading_squares: Floats  # by pattern: sum of loading^2 in one unit
    between: Floats  # by pattern: over its units, the sum of (sum of loading * e)^2


def classify(panel: Panel, has_ar: bool) -> tuple[Kinds, Ints, Ints]:
    """The kinds, then each row's kind and each row's cell."""
    gaps = panel.gaps if has_ar else np.minimum(panel.gaps, 1)
    places = panel.n_initial + 2
    keys, row_kind = np.unique(
        gaps * places + np.minimum(panel.position, places - 1), return_inverse=True
    )
    cells, row_cell, cell_rows = np.unique(
        panel.unit * len(keys) + row_kind, return_inverse=True, return_counts=True
    )
    cell_starts, cell_kind = offsets(np.bincount(cells // len(keys))), cells % len(keys)
    contents = np.column_stack([cell_kind, cell_rows])
    signatures = [unit.tobytes() for unit in np.split(contents, cell_starts[1:-1])]
    pattern = pd.factorize(np.array(signatures, dtype=object))[0]
    kinds = Kinds(
        gap=keys // places,
        position=keys % places,
        rows=np.bincount(row_kind).astype(float),
        cell_starts=cell_starts,
        cell_kind=cell_kind,
        cell_rows=cell_rows.astype(float),
        pattern=pattern,
        example=np.unique(pattern, return_index=True)[1],
    )
    return kinds, row_kind, row_cell


def empty_sums(kinds: Kinds) -> tuple[Residuals, Spread]:
    n_kinds, units = len(kinds.gap), np.bincount(kinds.pattern).astype(float)
    return (
        Residuals(
            np.zeros((n_kinds, 3)), np.zeros((len(kinds.cell_kind), 2)), np.zeros((n_kinds, 3))
        ),
        Spread(
            np.array([kinds.rows.sum(), 0, 0]), units, np.zeros_like(units), np.zeros_like(units)
        ),
    )


@kernel
def set_weights(kinds: Kinds, covariance: Floats, weights: Floats) -> None:
    n_initial = (len(covariance) - FIRST_THETA) // 2
    rho = covariance[RHO_AR]
    for kind in range(len(kinds.gap)):
        place = kinds.position[kind]
        correlation = rho ** kinds.gap[kind] if place > 0 else 0.0
        own = np.sqrt((1.0 - rho * rho) / (1.0 - correlation * correlation))
        previous = own * correlation
        theta = theta_before = 1.0
        if place < n_initial:
            theta = covariance[FIRST_THETA + place]
            own /= covariance[FIRST_THETA + n_initial + place]
        if 0 < place <= n_initial:
            theta_before = covariance[FIRST_THETA + place - 1]
            previous /= covariance[FIRST_THETA + n_initial + place - 1]
        weights[kind, OWN], weights[kind, PREVIOUS] = own, previous
        weights[kind, LOADING] = own * theta - previous * theta_before


@kernel
def update_spread(kinds: Kinds, sums: Residuals, covariance: Floats, spread: Spread) -> None:
    weights, products, cell_sums = sums.weights, sums.products, sums.cell_sums
    set_weights(kinds, covariance, weights)
    squares = log_determinant = 0.0
    for kind in range(len(weights)):
        own, previous = weights[kind, OWN], weights[kind, PREVIOUS]
        squares += own * (own * products[kind, 0] - 2.0 * previous * products[kind, 1])
        squares += previous * previous * products[kind, 2]
        log_determinant += kinds.rows[kind] * np.log(own)
    spread.totals[1], spread.totals[2] = squares, log_determinant
    for pattern, unit in enumerate(kinds.example):
        total = 0.0
        for cell in range(kinds.cell_starts[unit], kinds.cell_starts[unit + 1]):
            total += kinds.cell_rows[cell] * weights[kinds.cell_kind[cell], LOADING] ** 2
        spread.loading_squares[pattern], spread.between[pattern] = total, 0.0
    for unit in range(len(kinds.pattern)):
        total = 0.0
        for cell in range(kinds.cell_starts[unit], kinds.cell_starts[unit + 1]):
            kind = kinds.cell_kind[cell]
            own, previous = weights[kind, OWN], weights[kind, PREVIOUS]
            total += weights[kind, LOADING] * (
                own * cell_sums[cell, 0] - previous * cell_sums[cell, 1]
            )
        spread.between[kinds.pattern[unit]] += total * total


@kernel
def shrinkage(sigma_u: float, sigma_e: float, loading_squares: float) -> float:
    """c such that a unit's filtered residuals have precision `(I - c q q') / sigma_e^2`."""
    return sigma_u * sigma_u / (sigma_e * sigma_e + sigma_u * sigma_u * loading_squares)


@kernel
def log_likelihood(spread: Spread, sigma_u: float, sigma_e: float) -> float:
    """Of the completed data, with the unit effects integrated out."""
    squares, value = spread.totals[1], spread.totals[2] - spread.totals[0] * np.log(sigma_e)
    ratio = (sigma_u / sigma_e) ** 2
    for pattern in range(len(spread.units)):
        inflation = 1.0 + ratio * spread.loading_squares[pattern]
        squares -= ratio / inflation * spread.between[pattern]
        value -= 0.5 * spread.units[pattern] * np.log(inflation)
    return value - 0.5 * squares / (sigma_e * sigma_e)
