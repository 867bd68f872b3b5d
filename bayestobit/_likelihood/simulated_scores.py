"""Hajivassiliou and McFadden's (1998) simulated scores, by the Gibbs simulator.

A unit's score is the expected score of its whole latent vector, given what was observed. Each
chain starts from a GHK path and keeps that path's weight, so it needs no burn-in, and slow mixing
costs precision but not consistency. With the uniforms fixed, the scores are smooth.
"""

import math

import numpy as np

from bayestobit._likelihood import factor, gaussian, paths
from bayestobit._likelihood.ghk import Ghk
from bayestobit._likelihood.rows import Rows
from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._numerics.jit import kernel
from bayestobit._numerics.normal import log_cdf_and_slope, quantile_below

SWEEPS = 5


class GibbsScores(Ghk):
    """GHK's log-likelihoods, with scores that are not their derivatives."""

    rounds = SWEEPS + 1

    @staticmethod
    @kernel
    def _units(
        rows: Rows,
        first_unit: int,
        stop_unit: int,
        values: Floats,
        mean: Floats,
        counts: Ints,
        orders: Ints,
        points: Ints,
        all_shifts: Ints,
        loglik: Floats,
        d_mean: Floats,
        scores: Floats,
    ) -> None:
        weights, no_tilt = np.empty(points.shape[1]), np.empty(0)
        for i in range(first_unit, stop_unit):
            score = scores[i]
            if counts[i] == 0:
                loglik[i] = gaussian.observed_unit(rows, i, values, mean, d_mean, score)
                continue
            first, stop = rows.starts[i], rows.starts[i + 1]
            order, size = orders[first:stop], stop - first
            shifts = all_shifts[(SWEEPS + 1) * first :]
            mu, cov = factor.moments(rows, i, values, mean)
            L = factor.cholesky(cov, order)
            y, sides = rows.y[first:stop], rows.side[first:stop]
            gap, side, known, density = paths.condition(y, sides, mu, order, L)
            state = np.empty((4, size - known, len(weights)))
            loglik[i] = density + paths.simulate(
                L, gap, side, known, points, 0, shifts, True, no_tilt, state, weights
            )
            deviation, precision = _start_chains(L, known, state)
            white, z = gaussian.whitening(rows, i, values)[0], y.copy()
            for sweep in range(1, SWEEPS + 1):
                _sweep(deviation, precision, gap, side, points, shifts, sweep * counts[i])
                for r in range(len(weights)):
                    for j in range(known, size):
                        z[order[j]] = y[order[j]] + deviation[j - known, r] - gap[j]
                    share = weights[r] / SWEEPS
                    gaussian.add_score(rows, first, z, values, mean, white, share, d_mean, score)


@kernel
def _start_chains(L: Floats, known: int, state: Floats) -> tuple[Floats, Floats]:
    """Each path's latent values less their conditional means, and the precision of those."""
    size, count = state.shape[1], state.shape[2]
    deviation, inverse = np.zeros((size, count)), np.zeros((size, size))
    precision = np.zeros((size, size))
    for j in range(size):
        inverse[j, j] = 1.0
        for s in range(j + 1):
            slope = L[known + j, known + s]
            for r in range(count):
                deviation[j, r] += slope * state[paths.ETA, s, r]
            for column in range(s + 1 if s < j else 0):
                inverse[j, column] -= slope * inverse[s, column]
        for column in range(j + 1):
            inverse[j, column] /= L[known + j, known + j]
        for s in range(j + 1):
            for column in range(j + 1):
                precision[s, column] += inverse[j, s] * inverse[j, column]
    return deviation, precision


@kernel
def _sweep(
    deviation: Floats,
    precision: Floats,
    gap: Floats,
    side: Floats,
    points: Ints,
    shifts: Ints,
    dimension: int,
) -> None:
    """Redraw each censored value of every chain, given the chain's other values."""
    size, count = deviation.shape
    known = len(gap) - size
    for j in range(size):
        sign, sd = -side[known + j], 1.0 / math.sqrt(precision[j, j])
        if sign == 0.0:
            continue
        for r in range(count):
            deviation[j, r] = 0.0
        for s in range(size):
            slope = precision[j, s] * sd * sd
            for r in range(count if s != j else 0):
                deviation[j, r] -= slope * deviation[s, r]
        for r in range(count):
            log_mass = log_cdf_and_slope(sign * (gap[known + j] - deviation[j, r]) / sd)[0]
            u = paths.uniform(points[dimension, r], shifts[dimension])
            deviation[j, r] += sign * sd * quantile_below(log_mass, u)
        dimension += 1
