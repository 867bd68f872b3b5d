"""Maximisation of a sum of units' log-likelihoods.

SciPy's optimisers cannot use the units' scores, whose outer product is nearly the Hessian for
free, nor stop on a distance in standard errors. Both save most of the evaluations.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayestobit._likelihood.parts import InParts
from bayestobit._likelihood.rule import EXACT
from bayestobit._likelihood.terms import Likelihood
from bayestobit._model.structure import ranges
from bayestobit._numerics.arrays import Floats
from bayestobit.classical._optimiser.coordinates import Coordinates

MAX_ITERATIONS = 200
_MAX_HESSIANS = 8


class Evaluation:
    """The log-likelihood at a point, and its derivatives in the point's coordinates."""

    def __init__(
        self,
        likelihood: Likelihood | InParts,
        coordinates: Coordinates,
        point: Floats,
        outer: bool = True,
    ) -> None:
        """`outer` says whether `outer_product` is likely to be wanted."""
        self.likelihood, self.coordinates, self.point = likelihood, coordinates, point
        self.parameters, self.scaling = coordinates.parameters(point)
        with np.errstate(all="ignore"):
            self.terms = likelihood(self.parameters, outer)
            self.slopes = self.terms.gradient()  # in the parameters
            self.gradient, total = self.slopes * self.scaling, self.terms.total
            self.loglik = total if math.isfinite(total + self.gradient.sum()) else -np.inf
        self.n_blocks, self.size = self.terms.n_blocks, likelihood.sample.size

    def at(self, point: Floats, outer: bool = True) -> "Evaluation":
        return Evaluation(self.likelihood, self.coordinates, point, outer)

    @property
    def has_run_off(self) -> bool:
        return self.coordinates.has_run_off(self.parameters)

    @cached_property
    def outer_product(self) -> Floats:
        """Of the blocks' scores, each counted by its weight."""
        return self.terms.outer_product() * np.outer(self.scaling, self.scaling)

    def information(self) -> Floats:
        """Minus the Hessian, by differences of the gradient. A rougher rule needs longer steps."""
        reach = 1e-4 * min((self.likelihood.rule.tolerance / EXACT) ** 0.5, 300)
        sizes = reach / np.sqrt(np.clip(np.diag(self.outer_product), 1e4, 1e20))
        nearby = self.point + np.diag(sizes)
        slopes = [self.gradient - self.at(point, outer=False).gradient for point in nearby]
        matrix = np.nan_to_num(np.array(slopes) / sizes[:, None], posinf=0, neginf=0)
        return (matrix + matrix.T) / 2


@dataclass(frozen=True, eq=False)
class Optimum:
    at: Evaluation
    information: Floats
    iterations: int
    converged: bool
    runner_up: tuple[float, Floats] | None = None  # a lower peak: by how much, and its parameters

    @cached_property
    def spectrum(self) -> tuple[Floats, Floats]:
        """The information's eigenvalues, raised to a positive floor, and its eigenvectors."""
        values, vectors = np.linalg.eigh(self.information)
        return np.maximum(values, max(1e-14 * values[-1], 1e-10)), vectors

    @cached_property
    def inverse(self) -> Floats:
        values, vectors = self.spectrum
        return (vectors / values) @ vectors.T

    def distance(self, gradient: Floats) -> float:
        """The largest move, in standard errors, that this much more gradient would cause."""
        return float(np.max(np.abs(self.inverse @ gradient) / np.sqrt(np.diag(self.inverse))))

    def separation(self, point: Floats) -> float:
        """How far the coefficients and correlations at `point` are, in standard errors at most."""
        coordinates = self.at.coordinates
        signed = np.isin(coordinates.structure.ranges, (ranges.CORRELATION, ranges.SHARE))
        counted = np.concatenate([np.ones(coordinates.n_coef, dtype=bool), signed])
        gap = np.abs(coordinates.parameters(point)[0] - self.at.parameters)
        error = np.sqrt(np.diag(self.inverse)) * np.abs(self.at.scaling)
        return float(np.max((gap / np.maximum(error, 1e-3))[counted]))


def maximise(here: Evaluation, tolerance: float, guess: Floats | None = None) -> Optimum:
    """Climb to within `tolerance` standard errors of a peak, checked against the true Hessian.

    `guess` is the information near `here`, if an earlier fit gives it.
    """
    iterations, tolerance = 0, max(tolerance, here.likelihood.rule.tolerance**0.5)
    for _ in range(_MAX_HESSIANS):
        here, steps = climb(here, tolerance, guess, MAX_ITERATIONS - iterations)
        iterations += steps
        information = here.information()
        values, vectors = np.linalg.eigh(information)
        curvatures = np.maximum(np.abs(values), max(1e-14 * values[-1], 1e-8))
        guess = (vectors * curvatures) @ vectors.T
        if here.has_run_off or iterations >= MAX_ITERATIONS:
            break
        if values[0] < 0 and (higher := _leave_saddle(here, vectors[:, 0], curvatures[0])):
            here = higher
        elif np.sum((here.gradient @ vectors) ** 2 / curvatures) < (10 * tolerance) ** 2:
            return Optimum(here, information, iterations, converged=True)
    return Optimum(here, information, iterations, converged=False)


def climb(
    here: Evaluation, tolerance: float, guess: Floats | None = None, most: int = MAX_ITERATIONS
) -> tuple[Evaluation, int]:
    """BHHH steps while the peak is far, then BFGS. Returns the last point and the step count."""
    ridge = np.eye(len(here.point))
    far = guess is None and here.n_blocks >= 3 * len(here.point)
    if guess is not None:
        curvature = guess
    elif far:
        curvature = here.outer_product + ridge
    else:  # too few units for their outer product to have full rank
        values, vectors = np.linalg.eigh(here.information())
        curvature = (vectors * np.abs(values)) @ vectors.T + ridge
    for iteration in range(most):
        step = _solve(curvature, here.gradient)
        decrement = step @ here.gradient
        if not decrement > tolerance**2 or here.has_run_off:
            return here, iteration
        far = far and bool(decrement > 4) and iteration < 10
        # The outer product is also wanted for the Hessian, after what is probably the last step.
        there = _search(here, step, outer=far or bool(decrement < tolerance))
        if there is None:
            return here, iteration
        if far:
            curvature = there.outer_product + ridge
        here, curvature = there, _bfgs(curvature, here, there)
    return here, most


def find_root(near: Optimum, scores: Likelihood, tolerance: float) -> Optimum:
    """Broyden's method for a zero of `scores`, which differ little from `near`'s own."""
    here = Evaluation(scores, near.at.coordinates, near.at.point)
    inverse, iteration = near.inverse.copy(), 0
    while not (converged := near.distance(here.gradient) < tolerance) and iteration < 40:
        iteration += 1
        step = _bounded(here.point, inverse @ here.gradient)
        step /= max(1.0, abs(float(step @ near.information @ step)) ** 0.5)  # one SE at a time
        there = here.at(here.point + step)
        if not np.isfinite(there.loglik):
            break
        moved, weight = inverse @ (here.gradient - there.gradient), near.information @ step
        if abs(weight @ moved) > 0.01 * abs(weight @ step):
            inverse += np.outer(step - moved, weight @ inverse) / (weight @ moved)
        here = there
    return replace(
        near,
        at=here,
        information=near.at.at(here.point).information() if converged else near.information,
        iterations=near.iterations + iteration,
        converged=converged,
    )


def _solve(curvature: Floats, gradient: Floats) -> Floats:
    try:
        return np.linalg.solve(curvature, gradient)
    except np.linalg.LinAlgError:
        return np.zeros_like(gradient)


def _bounded(point: Floats, step: Floats) -> Floats:
    """Working units are of order one, so a longer step is a guess that may overflow."""
    return step / max(1.0, np.max(np.abs(step) / np.maximum(np.abs(point), 1.0)))


def _search(
    here: Evaluation, step: Floats, gain: float = 0.0, outer: bool = True
) -> Evaluation | None:
    """Shorten `step` until it raises the log-likelihood by `gain`, give or take rounding."""
    step = _bounded(here.point, step)
    rounding = 1e-12 * abs(here.loglik) + here.likelihood.rule.tolerance * here.size
    for _ in range(12):
        there = here.at(here.point + step, outer)
        if there.loglik - here.loglik >= gain + 1e-4 * (step @ here.gradient) - rounding:
            return there
        step = step / 3
    return None


def _leave_saddle(here: Evaluation, direction: Floats, curvature: float) -> Evaluation | None:
    step = np.copysign(1, direction @ here.gradient) * direction / np.sqrt(curvature)
    return _search(here, step, gain=1e-5 + 1e-11 * abs(here.loglik))


def _bfgs(curvature: Floats, here: Evaluation, there: Evaluation) -> Floats:
    step, change = there.point - here.point, here.gradient - there.gradient
    predicted = curvature @ step
    if (ratio := (step @ change) / (step @ predicted)) < 0.2:  # Powell's damping keeps it definite
        change = change + (0.2 - ratio) / (1 - ratio) * (predicted - change)
    return (
        curvature
        + np.outer(change, change) / (step @ change)
        - np.outer(predicted, predicted) / (step @ predicted)
    )
