"""The likelihood by the Geweke-Hajivassiliou-Keane simulator."""

import numpy as np

from bayestobit._errors import ModelError
from bayestobit._likelihood import factor, paths
from bayestobit._likelihood.gaussian import observed_unit
from bayestobit._likelihood.rows import Rows, add_coefficient_scores
from bayestobit._likelihood.threads import in_pieces
from bayestobit._numerics.arrays import Floats, Ints, offsets
from bayestobit._numerics.jit import kernel

MAX_PERIODS = 500  # a unit with a censored row takes time cubic in its length


def censored_counts(rows: Rows) -> Ints:
    """Censored rows by unit, having checked that no such unit is too long."""
    counts = np.diff(offsets(rows.side != 0)[rows.starts])
    longest = int(np.diff(rows.starts)[counts > 0].max(initial=0))
    if longest > MAX_PERIODS:
        raise ModelError(
            f"The GHK simulator takes units of at most {MAX_PERIODS} rows, but one with censored "
            f"rows has {longest:,}. bt.sample has no such limit; nor has classical.ml, for "
            "independent errors without latent lags."
        )
    return counts


def sequential_order(rows: Rows) -> Ints:
    return np.arange(len(rows.y)) - np.repeat(rows.starts[:-1], np.diff(rows.starts))


def observed_first_order(rows: Rows, values: Floats) -> Ints:
    """Each unit's order of visit. It is chosen once, so that the likelihood stays smooth."""
    order = sequential_order(rows)
    _choose_orders(rows, values, rows.X @ values[: rows.X.shape[1]], censored_counts(rows), order)
    return order


class Ghk:
    """A `Likelihood` with fixed uniforms, whose scores are its exact derivatives."""

    rounds = 1  # how many uniforms a path takes for each censored row

    def __init__(self, rows: Rows, order: Ints, simulations: int, rng: np.random.Generator) -> None:
        self.rows, self.order, self.counts = rows, order, censored_counts(rows)
        self.points = paths.sobol_points(self.rounds * int(self.counts.max()), simulations)
        self.shifts = paths.random_shifts(rng, (self.rounds * len(rows.y),))
        sizes = np.diff(rows.starts).astype(float)
        simulating = self.counts * simulations * self.rounds * (25 + sizes / 2)
        self.cost = np.cumsum(50 * sizes + (self.counts > 0) * sizes**3 + simulating)

    def __call__(self, values: Floats) -> tuple[Floats, Floats]:
        rows = self.rows
        loglik, scores = np.empty(rows.n_units), np.zeros((rows.n_units, len(values)))
        mean, d_mean = rows.X @ values[: rows.X.shape[1]], np.zeros(len(rows.y))
        draws = self.counts, self.order, self.points, self.shifts

        def work(first: int, stop: int) -> None:
            self._units(rows, first, stop, values, mean, *draws, loglik, d_mean, scores)

        in_pieces(work, self.cost)
        add_coefficient_scores(rows.X, rows.starts, d_mean, scores)
        return loglik, scores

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
        shifts: Ints,
        loglik: Floats,
        d_mean: Floats,
        scores: Floats,
    ) -> None:
        weights, no_tilt = np.empty(points.shape[1]), np.empty(0)
        d_eta, size = np.empty_like(weights), -1
        for i in range(first_unit, stop_unit):
            if counts[i] == 0:
                loglik[i] = observed_unit(rows, i, values, mean, d_mean, scores[i])
                continue
            first, stop = rows.starts[i], rows.starts[i + 1]
            if size != stop - first:  # units of one length share their work arrays
                size = stop - first
                terms, mu, d_gap = np.empty((size, factor.TERMS)), np.empty(size), np.empty(size)
                cov, d_cov = np.empty((size, size)), np.empty((size, size))
                d_L = np.empty((size, size))
            order = orders[first:stop]
            factor.fill_moments(rows, first, values, mean, terms, mu, cov)
            L = factor.cholesky(cov, order)
            y, sides = rows.y[first:stop], rows.side[first:stop]
            gap, side, known, density = paths.condition(y, sides, mu, order, L)
            state = np.empty((4, size - known, len(weights)))
            loglik[i] = density + paths.simulate(
                L,
                gap,
                side,
                known,
                points,
                0,
                shifts[first:stop],
                False,
                no_tilt,
                state,
                weights,
            )
            paths.simulate_backward(L, side, known, state, weights, d_eta, d_gap, d_L)
            paths.condition_backward(L, gap, known, d_gap, d_L)
            for j in range(size):
                d_mean[first + order[j]] = -d_gap[j]
            factor.cholesky_backward(L, d_L, order, d_cov)
            factor.moments_backward(rows, first, values, terms, mu, cov, d_cov, d_mean, scores[i])


@kernel
def _choose_orders(rows: Rows, values: Floats, mean: Floats, counts: Ints, orders: Ints) -> None:
    for i in range(len(counts)):
        if counts[i] > 0:
            first, stop = rows.starts[i], rows.starts[i + 1]
            mu, cov = factor.moments(rows, i, values, mean)
            y, side = rows.y[first:stop], rows.side[first:stop]
            factor.choose_order(y, side, mu, cov, orders[first:stop])
