"""The latent values of the serial sweep, with the unit effects integrated out.

Each censored z is drawn given the rest of its unit; then each tail of each run of censored rows
is shifted, and then the whole run. Every move adds a multiple of a fixed direction, drawn from
its exact truncated normal. A tail moves as it would under one shock at its start, and a run as
it would under a change in a_i.
"""

import numpy as np
from numpy.random import Generator

from bayestobit._gibbs.serial_data import Scratch, SerialData
from bayestobit._gibbs.state import FIRST_THETA, SIGMA_E, SIGMA_U, State
from bayestobit._gibbs.whitening import (
    shrinkage,
)
from bayestobit._numerics.jit import kernel
from bayestobit._numerics.truncated import draw_between

_MAX_TAILS = 12  # shifted in one run in one sweep, which keeps the cost linear in its length
_SITE, _TAIL, _LEVEL = range(3)


@kernel
def draw_latents(rng: Generator, data: SerialData, state: State, work: Scratch) -> None:
    # One function, because a call that takes these arrays costs more than a move.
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
