"""The likelihood when a unit's rows are independent given its effect: one integral at most.

The observed rows and the effect's prior combine into one Gaussian, `u = centre + spread * x`.
What remains is the probability of the censored rows, `E[prod Phi(a + b x)]`.
"""

import math

import numpy as np

from bayestobit._likelihood.rows import Rows, add_coefficient_scores
from bayestobit._likelihood.threads import in_pieces
from bayestobit._numerics.arrays import Floats, Ints, offsets
from bayestobit._numerics.jit import kernel
from bayestobit._numerics.normal import LOG_SQRT_2PI
from bayestobit._numerics.quadrature import hermite, hermite_rule, trapezoid

EXACT = 1e-12  # small enough that differences of scores give the Hessian


class Quadrature:
    """A `Likelihood`: to within `tolerance` a unit, or by Gauss-Hermite with so many `points`."""

    def __init__(
        self, rows: Rows, tolerance: float = EXACT, points: int | None = None, adaptive: bool = True
    ) -> None:
        self.rows, self.tolerance, self.points, self.adaptive = rows, tolerance, points, adaptive
        self.factor_starts = offsets(rows.side != 0)[rows.starts]
        self.cost = 60.0 * self.factor_starts[1:]
        self.most_nodes = 0  # of any unit, in the latest call

    def logliks(self, values: Floats) -> Floats:
        """Without scores or threads, for callers that have many sets of values."""
        loglik, _, _, (a, b, da, db) = self._condition(values)
        trapezoid(a, b, self.factor_starts, self.tolerance, False, loglik, da, db)
        return loglik

    def __call__(self, values: Floats) -> tuple[Floats, Floats]:
        rows = self.rows
        loglik, residual, effect, (a, b, da, db) = self._condition(values)
        d_effect = np.zeros_like(effect)
        centre, spread = effect.T
        if not self.adaptive:  # the plain rule's nodes are fixed in u, so they move in x
            d_effect[:, 0], d_effect[:, 1] = -centre / spread, 1 / spread

        def integrate(first: int, stop: int) -> int:
            starts, total = self.factor_starts[first : stop + 1], loglik[first:stop]
            if self.points is None:
                return trapezoid(a, b, starts, self.tolerance, True, total, da, db)
            nodes, weights = hermite_rule(self.points)
            placement = d_effect[first:stop]
            hermite(a, b, starts, nodes, weights, placement, self.adaptive, total, da, db)
            return self.points

        self.most_nodes = max(in_pieces(integrate, self.cost))
        if not self.adaptive:
            d_effect[:, 1] = (d_effect[:, 0] * centre - d_effect[:, 1]) / spread**2
            d_effect[:, 0] /= -spread
        scores, d_mean = np.zeros((rows.n_units, len(values))), np.empty_like(residual)
        arrays = rows.side, rows.starts, rows.equation, values[rows.X.shape[1] : -1]
        _differentiate(residual, *arrays, effect, d_effect, da, db, d_mean, scores)
        add_coefficient_scores(rows.X, rows.starts, d_mean, scores)
        return loglik, scores

    def _condition(self, values: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        rows, k = self.rows, self.rows.X.shape[1]
        residual = rows.y - rows.X @ values[:k]
        loglik, effect = np.empty(rows.n_units), np.empty((rows.n_units, 2))
        factors = np.empty((4, self.factor_starts[-1]))
        arrays = rows.side, rows.starts, rows.equation, values[k:-1]
        _condition_on_observed(residual, *arrays, loglik, effect, factors[0], factors[1])
        return loglik, residual, effect, factors


@kernel
def _by_equation(errors: Floats) -> tuple[Floats, Floats, Floats]:
    """From loadings and scales: 1 / scale, loading / scale, and a density's log constant."""
    count = len(errors) // 2
    precision, loading, constant = np.empty(count), np.empty(count), np.empty(count)
    for e in range(count):
        precision[e] = 1.0 / errors[count + e]
        loading[e] = errors[e] * precision[e]
        constant[e] = math.log(precision[e]) - LOG_SQRT_2PI
    return precision, loading, constant


@kernel
def _condition_on_observed(
    residual: Floats,
    side: Floats,
    starts: Ints,
    equation: Ints,
    errors: Floats,
    loglik: Floats,
    effect: Floats,
    a: Floats,
    b: Floats,
) -> None:
    """Fill in the observed rows' log density, the effect's centre and spread, and a and b."""
    precision, loading, constant = _by_equation(errors)
    factor = 0
    for i in range(len(starts) - 1):
        information, pull = 1.0, 0.0
        for row in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            e = np.uint64(equation[row])
            g = loading[e] * (side[row] == 0.0)
            information += g * g
            pull += g * residual[row] * precision[e]
        centre, spread = pull / information, 1.0 / math.sqrt(information)
        total = math.log(spread) - 0.5 * centre * centre
        for row in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            e = np.uint64(equation[row])
            rest = residual[row] * precision[e] - loading[e] * centre
            if side[row] == 0.0:
                total += constant[e] - 0.5 * rest * rest
            else:
                a[factor], b[factor] = -side[row] * rest, side[row] * loading[e] * spread
                factor += 1
        loglik[i], effect[i, 0], effect[i, 1] = total, centre, spread


@kernel
def _differentiate(
    residual: Floats,
    side: Floats,
    starts: Ints,
    equation: Ints,
    errors: Floats,
    effect: Floats,
    d_effect: Floats,
    da: Floats,
    db: Floats,
    d_mean: Floats,
    scores: Floats,
) -> None:
    """The chain rule, back through `_condition_on_observed`."""
    precision, loading, _ = _by_equation(errors)
    loadings_at = scores.shape[1] - len(errors) - 1
    factor = 0
    for i in range(len(starts) - 1):
        centre, spread = effect[i, 0], effect[i, 1]
        d_centre, d_spread, ahead = d_effect[i, 0], d_effect[i, 1], factor
        for row in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            if side[row] != 0.0:
                d_centre += side[row] * loading[equation[row]] * da[ahead]
                d_spread += side[row] * loading[equation[row]] * db[ahead]
                ahead += 1
        variance = spread * spread
        for row in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            e = np.uint64(equation[row])
            r, g = residual[row] * precision[e], loading[e]
            if side[row] == 0.0:
                rest = r - g * centre
                d_r = d_centre * g * variance - rest
                d_g = rest * centre + variance * (
                    d_centre * (rest - g * centre) - g * (1.0 + d_spread * spread)
                )
            else:
                d_r = -side[row] * da[factor]
                d_g = side[row] * (da[factor] * centre + db[factor] * spread)
                factor += 1
            d_mean[row] = -d_r * precision[e]
            scores[i, loadings_at + e] += d_g * precision[e]
            d_log_scale = -(d_r * r + d_g * g + (side[row] == 0.0))
            scores[i, loadings_at + len(loading) + e] += d_log_scale * precision[e]
