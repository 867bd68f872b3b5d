"""A sweep for AR(1) errors, latent lags and Heckman's equations. No step conditions on a_i."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from bayestobit._gibbs.algebra import combine, dot
from bayestobit._gibbs.coefficients import draw_coefficients
from bayestobit._gibbs.covariance import draw_covariance
from bayestobit._gibbs.state import FIRST_THETA, SIGMA_E, SIGMA_U, Prior, State, record
from bayestobit._gibbs.whitening import (
    LOADING,
    OWN,
    PREVIOUS,
    Kinds,
    Residuals,
    Spread,
    classify,
    empty_sums,
    set_weights,
    shrinkage,
    update_spread,
)
from bayestobit._model.panel import Panel
from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._numerics.jit import kernel
from bayestobit._numerics.truncated import draw_between

_MAX_TAILS = 12  # shifted in one run in one sweep, which keeps the cost linear in its length
_BLOCK = 256  # rows filtered at a time, so that their cross-products stay in cache
_SITE, _TAIL, _LEVEL = range(3)


class SerialData(NamedTuple):
    X: Floats  # (coefficients, rows)
    y: Floats
    side: Floats
    starts: Ints
    censored_rows: Ints
    lag_columns: Ints
    n_initial: int
    row_kind: Ints
    row_cell: Ints
    kinds: Kinds


class Scratch(NamedTuple):
    z: Floats  # by row
    residual: Floats
    lags: Floats  # (latent lags, rows): their columns of X, completed
    own: Floats  # the filter, by row
    previous: Floats
    loading: Floats
    innovation: Floats  # by row of one unit
    direction: Floats
    response: Floats
    rows: Floats  # (coefficients + 1, _BLOCK)
    gram: Floats
    sums: Residuals
    spread: Spread


def serial_data(panel: Panel, has_ar: bool) -> tuple[SerialData, Ints]:
    """The sweep's arrays, and the panel's row for each latent value."""
    kinds, row_kind, row_cell = classify(panel, has_ar)
    rows = np.flatnonzero(panel.censored)
    data = SerialData(
        np.ascontiguousarray(panel.X.T),
        panel.y.copy(),
        panel.side.copy(),
        panel.starts.astype(np.int64),
        rows,
        panel.lag_columns.astype(np.int64),
        int(panel.n_initial),
        row_kind,
        row_cell,
        kinds,
    )
    return data, rows


def serial_scratch(data: SerialData) -> Scratch:
    (k, n), longest = data.X.shape, np.diff(data.starts).max()
    return Scratch(
        data.y.copy(),
        np.zeros(n),
        np.zeros((len(data.lag_columns), n)),
        *np.zeros((3, n)),
        *np.zeros((3, longest)),
        np.zeros((k + 1, _BLOCK)),
        np.zeros((k + 1, k + 1)),
        *empty_sums(data.kinds),
    )


@kernel
def run_serial(
    rng: Generator,
    data: SerialData,
    prior: Prior,
    state: State,
    work: Scratch,
    out: Floats,
    thin: int,
    adapt: bool,
) -> None:
    """Fill each row of `out` with the parameters after `thin` more sweeps."""
    for index, r in enumerate(data.censored_rows):
        work.z[r] = state.latent[index]
    update_residuals(data, state, work)
    for draw in range(len(out)):
        for _ in range(thin):
            set_filter(data, state, work)
            draw_latents(rng, data, state, work)
            gls_cross_products(data, state, work)
            draw_coefficients(rng, work.gram, prior, state)
            update_residuals(data, state, work)
            sum_residuals(data, work)
            update_spread(data.kinds, work.sums, state.covariance, work.spread)
            draw_covariance(rng, (data.kinds, work.sums), work.spread, prior, state, adapt)
        record(state, prior, out[draw])
    for index, r in enumerate(data.censored_rows):
        state.latent[index] = work.z[r]


@kernel
def set_filter(data: SerialData, state: State, work: Scratch) -> None:
    weights = work.sums.weights
    set_weights(data.kinds, state.covariance, weights)
    for r, kind in enumerate(data.row_kind):
        work.own[r], work.previous[r] = weights[kind, OWN], weights[kind, PREVIOUS]
        work.loading[r] = weights[kind, LOADING]


@kernel
def update_residuals(data: SerialData, state: State, work: Scratch) -> None:
    z, residual = work.z, work.residual
    combine(data.X, state.coef, residual)
    for r in range(len(z)):
        residual[r] = z[r] - residual[r]
    for index, column in enumerate(data.lag_columns):
        lag = index + 1
        for unit in range(len(data.starts) - 1):
            for r in range(data.starts[unit] + max(lag, data.n_initial), data.starts[unit + 1]):
                residual[r] -= state.coef[column] * z[r - lag]


@kernel
def sum_residuals(data: SerialData, work: Scratch) -> None:
    products, cell_sums = work.sums.products, work.sums.cell_sums
    products.fill(0.0)
    cell_sums.fill(0.0)
    before = 0.0  # another unit's on a first row, where its weight is 0
    for r, now in enumerate(work.residual):
        kind, cell = data.row_kind[r], data.row_cell[r]
        products[kind, 0] += now * now
        products[kind, 1] += now * before
        products[kind, 2] += before * before
        cell_sums[cell, 0] += now
        cell_sums[cell, 1] += before
        before = now


@kernel
def draw_latents(rng: Generator, data: SerialData, state: State, work: Scratch) -> None:
    """Each censored z given its neighbours, then shifts of each run of them and of its tails.

    Every move adds a multiple of a fixed direction, drawn from its exact truncated normal. A
    tail moves as it would under one shock at its start, and a run as under a change in a_i.
    """
    sigma_u, sigma_e = state.covariance[SIGMA_U], state.covariance[SIGMA_E]
    z, side, y, covariance = work.z, data.side, data.y, state.covariance
    own, previous, loading = work.own, work.previous, work.loading
    innovation, direction, response = work.innovation, work.direction, work.response
    n_lags, n_initial, starts = len(data.lag_columns), data.n_initial, data.starts
    lag_coef = np.empty(n_lags)
    for index, column in enumerate(data.lag_columns):
        lag_coef[index] = state.coef[column]

    for unit in range(len(starts) - 1):
        base, size = starts[unit], starts[unit + 1] - starts[unit]
        loading_squares = effect_sum = before = 0.0
        for t in range(size):
            r = base + t
            innovation[t] = own[r] * work.residual[r] - previous[r] * before
            before = work.residual[r]
            loading_squares += loading[r] * loading[r]
            effect_sum += loading[r] * innovation[t]
        pull = shrinkage(sigma_u, sigma_e, loading_squares)

        run_end = 0
        while run_end < size:
            run_start = run_end
            while run_end < size and side[base + run_end] != 0.0:
                run_end += 1
            length = run_end - run_start
            n_tails = min(length - 1, _MAX_TAILS)
            n_moves = length + n_tails + (length > 1 and sigma_u > 0.0) if length else 0
            for move in range(n_moves):
                shape, first, end = _LEVEL, run_start, run_end
                if move < length:
                    shape, first, end = _SITE, run_start + move, run_start + move + 1
                elif move < length + n_tails:
                    shape, first = _TAIL, run_start + move - length
                    if length - 1 > n_tails:
                        first = run_start + int((length - 1) * rng.random())

                # The direction, what it does to the innovations, and how far it may go.
                reach = min(end + n_lags + 1, size)
                down, up = -np.inf, np.inf
                squares = cross = loaded = before = 0.0
                for t in range(first, reach):
                    r = base + t
                    carried = 0.0
                    for lag in range(min(n_lags, t - first) if t >= n_initial else 0):
                        carried += lag_coef[lag] * direction[t - lag - 1]
                    if t >= end:
                        push = -carried
                    elif shape == _LEVEL:
                        push = covariance[FIRST_THETA + t] if t < n_initial else 1.0
                    else:
                        push = 1.0 if t == first else previous[r] / own[r] * before
                    step = direction[t] = 0.0 if t >= end else carried + push
                    change = response[t] = own[r] * push - previous[r] * before
                    before = push
                    squares += change * change
                    cross += change * innovation[t]
                    loaded += change * loading[r]
                    if step * side[r] > 0.0:
                        down = max(down, (y[r] - z[r]) / step)
                    elif step * side[r] < 0.0:
                        up = min(up, (y[r] - z[r]) / step)

                variance = 1.0 / (squares - pull * loaded * loaded)
                mean, sd = (
                    (pull * loaded * effect_sum - cross) * variance,
                    sigma_e * np.sqrt(variance),
                )
                amount = mean + sd * draw_between(rng, (down - mean) / sd, (up - mean) / sd)
                for t in range(first, reach):
                    z[base + t] += amount * direction[t]
                    innovation[t] += amount * response[t]
                effect_sum += amount * loaded
            run_end += 1


@kernel
def gls_cross_products(data: SerialData, state: State, work: Scratch) -> None:
    """Of [X, z], filtered, less what each unit's effect explains."""
    k, n = data.X.shape
    sigma_u, sigma_e = state.covariance[SIGMA_U], state.covariance[SIGMA_E]
    _complete_lags(data, work)
    work.gram.fill(0.0)
    for first in range(0, n, _BLOCK):
        end = min(first + _BLOCK, n)
        own, previous = work.own[first:end], work.previous[first:end]
        for j in range(k + 1):
            column, row = _column(data, work, j), work.rows[j]
            now = column[first:end]
            row[0] = own[0] * now[0] - previous[0] * column[max(first - 1, 0)]
            for t in range(1, end - first):
                row[t] = own[t] * now[t] - previous[t] * now[t - 1]
        _add_cross_products(work.rows, end - first, 1.0, work.gram)
    if sigma_u == 0.0:
        return

    # A unit's sum of loading * filtered x is a weighted sum of x itself.
    weight, n_units = work.residual, len(data.starts) - 1
    for unit in range(n_units):
        loading_squares = after = 0.0
        for r in range(data.starts[unit + 1] - 1, data.starts[unit] - 1, -1):
            weight[r] = work.loading[r] * work.own[r] - after
            after = work.loading[r] * work.previous[r]
            loading_squares += work.loading[r] ** 2
        root = np.sqrt(shrinkage(sigma_u, sigma_e, loading_squares))
        for r in range(data.starts[unit], data.starts[unit + 1]):
            weight[r] *= root
    for first in range(0, n_units, _BLOCK):
        end = min(first + _BLOCK, n_units)
        for j in range(k + 1):
            column = _column(data, work, j)
            for unit in range(first, end):
                total = 0.0
                for r in range(data.starts[unit], data.starts[unit + 1]):
                    total += weight[r] * column[r]
                work.rows[j, unit - first] = total
        _add_cross_products(work.rows, end - first, -1.0, work.gram)


@kernel
def _complete_lags(data: SerialData, work: Scratch) -> None:
    for index, column in enumerate(data.lag_columns):
        lag, known, completed = index + 1, data.X[column], work.lags[index]
        for unit in range(len(data.starts) - 1):
            has_lag = data.starts[unit] + max(lag, data.n_initial)
            for r in range(data.starts[unit], data.starts[unit + 1]):
                completed[r] = known[r] + work.z[r - lag] if r >= has_lag else known[r]


@kernel
def _column(data: SerialData, work: Scratch, j: int) -> Floats:
    """Column j of the completed [X, z]."""
    for index, column in enumerate(data.lag_columns):
        if column == j:
            return work.lags[index]
    return data.X[j] if j < len(data.X) else work.z


@kernel
def _add_cross_products(rows: Floats, count: int, sign: float, gram: Floats) -> None:
    for i in range(len(gram)):
        for j in range(i + 1):
            gram[i, j] += sign * dot(rows[i][:count], rows[j][:count])
