"""Newton's method, and maximum likelihood for densities of a few linear indices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
from scipy import linalg

from bayestobit._numerics.arrays import Floats
from bayestobit.classical._differences.densities import Contributions

_ITERATIONS = 100
_HALVINGS = 25
_TOLERANCE = 1e-10  # on the squared length of a step, in standard errors
_FLAT = 1e-7  # information for each row, along a direction in which the estimate runs off
_LARGEST_SCALAR = 12.0  # a log SD in working units, or the arctanh of a correlation
_LARGEST_VARIANCE = 100.0  # of such a scalar, if the maximum is a proper one


class Local(Protocol):
    """An objective near one point."""

    @property
    def value(self) -> float: ...

    def step(self) -> tuple[Floats, float]:
        """Newton's step, and its inner product with the gradient."""
        ...


State = TypeVar("State", bound=Local)


def maximize(
    evaluate: Callable[[Floats], State | None], start: Floats
) -> tuple[Floats, State, bool]:
    """The last point, its state and whether it is a maximum. `evaluate` gives None out of range."""
    with np.errstate(all="ignore"):
        point, state = start, evaluate(start)
        if state is None:
            raise FloatingPointError("The objective is not finite at the starting values.")
        for _ in range(_ITERATIONS):
            step, decrement = state.step()
            if decrement < _TOLERANCE:
                return point, state, True
            step *= min(1.0, max(2.0, float(np.linalg.norm(point))) / float(np.linalg.norm(step)))
            for _ in range(_HALVINGS):
                trial = evaluate(point + step)
                if trial is not None and trial.value >= state.value - 1e-13 * abs(state.value):
                    break
                step /= 2
            else:
                break
            point, state = point + step, trial
    return point, state, False


def ascent(gradient: Floats, information: Floats) -> tuple[Floats, float]:
    """Newton's step, turned uphill wherever the curvature has the wrong sign."""
    values, vectors = np.linalg.eigh(information)
    values = np.maximum(np.abs(values), 1e-14 * np.abs(values).max(initial=1.0))
    step = vectors @ (gradient @ vectors / values)
    return step, float(step @ gradient)


class Index(NamedTuple):
    """An argument of a density: `offset + design @ point[columns]`."""

    design: Floats
    columns: slice
    offset: Floats | float = 0.0


@dataclass(frozen=True, eq=False)
class Likelihood:
    """A point holds the coefficients of the indices, then the density's scalars."""

    density: Callable[..., Contributions]
    indices: Sequence[Index]

    @property
    def n_coef(self) -> int:
        return self.indices[-1].columns.stop

    def by_row(self, derivatives: Floats) -> Floats:
        """Turn derivatives in the arguments (arguments, rows) into ones in the parameters."""
        scalars = derivatives[len(self.indices) :].T
        result = np.hstack([np.zeros((len(scalars), self.n_coef)), scalars])
        for index, derivative in zip(self.indices, derivatives, strict=False):
            result[:, index.columns] += index.design * derivative[:, None]
        return result

    def total(self, second: Floats) -> Floats:
        """Sum second derivatives in the arguments into ones in the parameters."""
        n_indices, k = len(self.indices), self.n_coef
        result = np.zeros((k + len(second) - n_indices,) * 2)
        for a, left in enumerate(self.indices):
            for b, right in enumerate(self.indices):
                result[left.columns, right.columns] += (left.design.T * second[a, b]) @ right.design
            result[k:, left.columns] += second[a, n_indices:] @ left.design
        result[:k, k:] = result[k:, :k].T
        result[k:, k:] = second[n_indices:, n_indices:].sum(axis=-1)
        return result

    def evaluate(self, point: Floats) -> "_Evaluation | None":
        scalars = point[self.n_coef :]
        if not (np.abs(scalars) < _LARGEST_SCALAR).all():
            return None
        indices = [offset + design @ point[columns] for design, columns, offset in self.indices]
        rows = self.density(*indices, *scalars)
        value, information = float(rows.loglik.sum()), -self.total(rows.hessian)
        if not np.isfinite(value + information.sum()):
            return None
        gradient = np.append(np.zeros(self.n_coef), rows.gradient[len(indices) :].sum(axis=1))
        for index, derivative in zip(self.indices, rows.gradient, strict=False):
            gradient[index.columns] += derivative @ index.design
        return _Evaluation(value, gradient, information, rows)

    def given(self, coef: Floats, scalars: Floats) -> "_Evaluation | None":
        """For steps in the scalars alone."""
        state = self.evaluate(np.append(coef, scalars))
        return None if state is None else state._replace(held=len(coef))


class _Evaluation(NamedTuple):
    value: float
    gradient: Floats
    information: Floats
    rows: Contributions
    held: int = 0  # leading parameters that a step leaves alone

    def step(self) -> tuple[Floats, float]:
        free = slice(self.held, None)
        return ascent(self.gradient[free], self.information[free, free])


@dataclass(frozen=True, eq=False)
class Fit:
    """A maximum. Under separation it is the limit of the fit: the rows that some direction
    predicts perfectly have stopped counting, and that direction is left out of `finite`."""

    likelihood: Likelihood
    point: Floats
    rows: Contributions
    finite: Floats  # (coefficients, directions), orthonormal
    cov: Floats  # the inverse information, 0 along the other directions

    def influence(self) -> Floats:
        """Each row's share of the estimation error, to first order."""
        return self.likelihood.by_row(self.rows.gradient) @ self.cov

    def absorbed(self) -> Floats:
        """A root of the variance that `influence` misses because each row helps to fit itself.

        It is `sum H_i cov H_i` between two `cov`s: small as a rule, but nearly everything for a
        dummy that picks out a row or two, whose scores are 0 at the maximum.
        """
        indices, n_indices = self.likelihood.indices, len(self.likelihood.indices)
        # The scalars are held fixed, or their error would count as the leverage of every row.
        k, cov = self.likelihood.n_coef, self.cov
        given = cov[:k, :k] - cov[:k, k:] @ np.linalg.solve(cov[k:, k:], cov[k:, :k])
        reach = [index.design @ given[index.columns] for index in indices]
        leverage = [[(left[:, b.columns] * b.design).sum(1) for b in indices] for left in reach]
        weight = self.rows.hessian[:, :n_indices]
        missed = np.einsum("acn,dcn->adn", np.einsum("abn,bcn->acn", weight, leverage), weight)
        values, vectors = np.linalg.eigh(self.likelihood.total(missed))
        return (vectors * np.sqrt(np.maximum(values, 0))).T @ self.cov


def fit(likelihood: Likelihood, start: Floats) -> Fit | None:
    """None if there is no proper maximum. The designs should have orthonormal columns."""
    try:
        point, state, converged = maximize(likelihood.evaluate, start)
    except FloatingPointError:
        return None
    k = likelihood.n_coef
    values, vectors = np.linalg.eigh(state.information[:k, :k])
    finite = vectors[:, np.abs(values) > _FLAT * values.max(initial=len(state.rows.loglik))]
    kept = linalg.block_diag(finite, np.eye(len(point) - k))
    values, vectors = np.linalg.eigh(kept.T @ state.information @ kept)
    if not (converged and finite.size and values[0] > 0):
        return None
    root = kept @ vectors / np.sqrt(values)
    cov = root @ root.T
    proper = (np.diag(cov)[k:] < _LARGEST_VARIANCE).all()
    return Fit(likelihood, point, state.rows, finite, cov) if proper else None
