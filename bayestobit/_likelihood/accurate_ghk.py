"""GHK to a stated accuracy, for when the log-likelihood is reported and not maximised."""

import math

import numpy as np

from bayestobit._likelihood import factor, paths
from bayestobit._likelihood.gaussian import observed_unit
from bayestobit._likelihood.ghk import censored_counts
from bayestobit._likelihood.rows import Rows
from bayestobit._likelihood.threads import in_pieces
from bayestobit._likelihood.tilt import minimax_tilt
from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._numerics.jit import kernel
from bayestobit._numerics.normal import log_cdf_and_slope

_REPLICATES, _FIRST_BLOCK, _LARGEST_BLOCK, _MOST_POINTS = 8, 4, 256, 2**14


class AccurateGhk:
    """Log-likelihoods alone, each unit's with as many points as `tolerance` takes."""

    def __init__(self, rows: Rows, tolerance: float) -> None:
        self.rows, self.tolerance, self.counts = rows, tolerance, censored_counts(rows)
        self.points = paths.sobol_points(int(self.counts.max()), _MOST_POINTS)
        paths_each = np.clip(self.counts - 1, 0, 8) / tolerance
        self.cost = np.cumsum(200.0 * np.diff(rows.starts) + 25 * self.counts * paths_each)

    def logliks(self, values: Floats, seed: int, threads: bool) -> tuple[Floats, Floats]:
        """Each unit's log-likelihood, and its simulation standard error."""
        rows = self.rows
        loglik, error = np.empty(rows.n_units), np.zeros(rows.n_units)
        shifts = paths.random_shifts(np.random.default_rng(seed), (_REPLICATES, len(rows.y)))
        mean = rows.X @ values[: rows.X.shape[1]]
        inputs = values, mean, self.counts, self.points, shifts, self.tolerance / 6

        def work(first: int, stop: int) -> None:
            _accurate_units(rows, first, stop, *inputs, loglik, error)

        if threads:
            in_pieces(work, self.cost)
        else:
            work(0, rows.n_units)
        return loglik, error


@kernel
def _accurate_units(
    rows: Rows,
    first_unit: int,
    stop_unit: int,
    values: Floats,
    mean: Floats,
    counts: Ints,
    points: Ints,
    shifts: Ints,
    target: float,
    loglik: Floats,
    error: Floats,
) -> None:
    unused_d_mean, unused_score = np.zeros(len(mean)), np.zeros(len(values))
    for i in range(first_unit, stop_unit):
        if counts[i] == 0:
            loglik[i] = observed_unit(rows, i, values, mean, unused_d_mean, unused_score)
            continue
        first, stop = rows.starts[i], rows.starts[i + 1]
        y, sides = rows.y[first:stop], rows.side[first:stop]
        order = np.empty(stop - first, np.int64)
        mu, cov = factor.moments(rows, i, values, mean)
        factor.choose_order(y, sides, mu, cov, order)
        L = factor.cholesky(cov, order)
        gap, side, known, density = paths.condition(y, sides, mu, order, L)
        if counts[i] == 1:
            loglik[i] = density + log_cdf_and_slope(-side[known] * gap[known] / L[known, known])[0]
            continue
        tilt = minimax_tilt(L, gap, side, known)
        for j in range(len(tilt)):
            for s in range(j + 1):
                gap[known + j] -= L[known + j, known + s] * tilt[s]
        value, error[i] = _refine(L, gap, side, tilt, points, shifts, first, target)
        loglik[i] = density + value


@kernel
def _refine(
    L: Floats,
    gap: Floats,
    side: Floats,
    tilt: Floats,
    points: Ints,
    shifts: Ints,
    first: int,
    target: float,
) -> tuple[float, float]:
    """Double the points of independent replicates until their mean's error is below `target`."""
    sums, known = np.zeros(_REPLICATES), len(gap) - len(tilt)
    # A few points can all miss a rare small weight, and then agree with each other.
    fewest = min(0.02 / target, _LARGEST_BLOCK)
    reference, done, mean, error = 0.0, 0, 1.0, 0.0
    while done < points.shape[1]:
        count = min(max(done, _FIRST_BLOCK), _LARGEST_BLOCK)
        state, weights = np.empty((4, len(tilt), count)), np.empty(count)
        for copy in range(_REPLICATES):
            own = shifts[copy][first:]
            value = paths.simulate(
                L, gap, side, known, points, done, own, False, tilt, state, weights
            )
            if (done == 0 and copy == 0) or value > reference + 100.0:
                for other in range(_REPLICATES):
                    sums[other] *= math.exp(min(reference - value, 0.0))
                reference = value
            sums[copy] += count * math.exp(value - reference)
        done += count
        if done >= fewest and done & (done - 1) == 0:  # Sobol points balance at powers of two
            mean = spread = 0.0
            for copy in range(_REPLICATES):
                mean += sums[copy] / _REPLICATES
            for copy in range(_REPLICATES):
                spread += (sums[copy] / mean - 1.0) ** 2
            error = math.sqrt(spread / (_REPLICATES * (_REPLICATES - 1)))
            if not error > target:
                break
    return reference + math.log(mean / done), error
