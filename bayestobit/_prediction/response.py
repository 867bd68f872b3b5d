"""From the mean and SD of a normal latent outcome to each kind of prediction, and its slope."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayestobit._errors import ModelError, check_choice
from bayestobit._model.design import Design
from bayestobit._numerics.arrays import Floats
from bayestobit._numerics.jit import kernel
from bayestobit._numerics.normal import cdf, log_cdf, log_pdf

KINDS = ("censored", "latent", "truncated", "probability")
_LABELS = {
    "censored": "E[y]",
    "latent": "E[y*]",
    "truncated": "E[y | uncensored]",
    "probability": "P(uncensored)",
}

# A Taylor step from the nearest node is several times faster than erfc and exp, and has a
# relative error below 1e-9.
_NODES_PER_ONE, _LAST_NODE, _TERMS = 64, 8.0, 6


def _taylor_tables() -> list[Floats]:
    """Coefficients of E[max(Z - x, 0)], P(Z > x) and phi(x). Each is minus the last one's slope."""
    x = np.arange(_NODES_PER_ONE * _LAST_NODE + 1) / _NODES_PER_ONE
    tail, density = special.ndtr(-x), np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi)
    chain = [density - x * tail, tail]
    chain += [special.eval_hermitenorm(n, x) * density for n in range(_TERMS)]
    factors = [(-1 / _NODES_PER_ONE) ** n / math.factorial(n) for n in range(_TERMS)]
    return [np.column_stack(chain[first : first + _TERMS]) * factors for first in range(3)]


_EXCESS, _TAIL, _DENSITY = _taylor_tables()


@kernel
def _look_up(table: Floats, x: float) -> float:
    node = np.uint32(x * _NODES_PER_ONE + 0.5)
    h = x * _NODES_PER_ONE - node
    low = table[node, 0] + h * (table[node, 1] + h * table[node, 2])
    return low + h * h * h * (table[node, 3] + h * (table[node, 4] + h * table[node, 5]))


@kernel
def _excess(x: float) -> float:
    """E[max(Z - x, 0)] for x >= 0."""
    return _look_up(_EXCESS, x) if x < _LAST_NODE else math.exp(log_pdf(x)) - x * cdf(-x)


@kernel
def smaller_tail(x: float) -> float:
    return _look_up(_TAIL, abs(x)) if abs(x) < _LAST_NODE else cdf(-abs(x))


@kernel
def density(x: float) -> float:
    if math.isinf(x):
        return 0.0
    return _look_up(_DENSITY, abs(x)) if abs(x) < _LAST_NODE else math.exp(log_pdf(x))


@kernel
def _censored_mean(mean: Floats, sd: Floats, lower: Floats, upper: Floats, out: Floats) -> None:
    for r in range(len(out)):
        for d in range(out.shape[1]):
            out[r, d] = min(max(mean[r, d], lower[r]), upper[r])
        for limit, sign in ((lower[r], 1.0), (upper[r], -1.0)):
            if math.isfinite(limit):
                for d in range(out.shape[1]):
                    out[r, d] += sign * sd[r, d] * _excess(abs((limit - mean[r, d]) / sd[r, d]))


@kernel
def _probability(mean: Floats, sd: Floats, lower: Floats, upper: Floats, out: Floats) -> None:
    for r in range(len(out)):
        for d in range(out.shape[1]):
            out[r, d] = lower[r] <= mean[r, d] <= upper[r]
        for limit, sign in ((lower[r], 1.0), (upper[r], -1.0)):
            if math.isfinite(limit):
                for d in range(out.shape[1]):
                    beyond = sign * (limit - mean[r, d])
                    tail = smaller_tail(beyond / sd[r, d])
                    out[r, d] += tail if beyond > 0.0 else -tail


@kernel
def _probability_slope(mean: Floats, sd: Floats, lower: Floats, upper: Floats, out: Floats) -> None:
    for r in range(len(out)):
        for d in range(out.shape[1]):
            at_lower = density((lower[r] - mean[r, d]) / sd[r, d])
            at_upper = density((upper[r] - mean[r, d]) / sd[r, d])
            out[r, d] = (at_lower - at_upper) / sd[r, d]


@kernel
def _truncated_moments(a: float, b: float) -> tuple[float, float]:
    """Mean and variance of a standard normal between a and b."""
    sign = 1.0
    if a > -b:  # mirror, so that b is the end nearer to zero
        sign, a, b = -1.0, -b, -a
    if b > -4.0:  # further out, the variance is a small difference that needs every digit
        mass = 1.0 - smaller_tail(b) if b > 0.0 else smaller_tail(b)
        mass -= smaller_tail(a) if math.isfinite(a) else 0.0
        at_a, at_b = density(a) / mass, density(b) / mass
    else:
        log_mass = log_cdf(b) + math.log1p(-math.exp(log_cdf(a) - log_cdf(b)))
        at_a, at_b = math.exp(log_pdf(a) - log_mass), math.exp(log_pdf(b) - log_mass)
    edges = (a * at_a if at_a else 0.0) - (b * at_b if at_b else 0.0)
    return sign * (at_a - at_b), 1.0 + edges - (at_a - at_b) ** 2


@kernel
def _truncated_mean(mean: Floats, sd: Floats, lower: Floats, upper: Floats, out: Floats) -> None:
    for r in range(len(out)):
        for d in range(out.shape[1]):
            m, s = mean[r, d], sd[r, d]
            out[r, d] = m + s * _truncated_moments((lower[r] - m) / s, (upper[r] - m) / s)[0]


@kernel
def _truncated_slope(mean: Floats, sd: Floats, lower: Floats, upper: Floats, out: Floats) -> None:
    for r in range(len(out)):
        for d in range(out.shape[1]):
            m, s = mean[r, d], sd[r, d]
            out[r, d] = _truncated_moments((lower[r] - m) / s, (upper[r] - m) / s)[1]


_VALUES = {"censored": _censored_mean, "truncated": _truncated_mean, "probability": _probability}
_SLOPES = {
    "censored": _probability,
    "truncated": _truncated_slope,
    "probability": _probability_slope,
}


@dataclass(frozen=True)
class Response:
    """One kind of prediction. Means and SDs are (rows, draws), and limits are by row."""

    kind: str
    binary: bool = False

    @classmethod
    def of(cls, design: Design, kind: str) -> "Response":
        check_choice("kind", kind, KINDS)
        binary = not design.layout.has_sigma_e
        if binary and kind == "truncated":
            raise ModelError(
                "A probit has no uncensored rows, so kind='truncated' means nothing. "
                "Use 'probability' for P(y = 1), or 'latent'."
            )
        return cls("probability" if binary and kind == "censored" else kind, binary)

    @property
    def label(self) -> str:
        return "P(y = 1)" if self.binary and self.kind != "latent" else _LABELS[self.kind]

    def value(self, mean: Floats, sd: Floats, lower: Floats, upper: Floats) -> Floats:
        return mean if self.kind == "latent" else self._apply(_VALUES, mean, sd, lower, upper)

    def slope(self, mean: Floats, sd: Floats, lower: Floats, upper: Floats) -> Floats:
        """The derivative of `value` in the mean."""
        if self.kind == "latent":
            return np.ones_like(mean)
        return self._apply(_SLOPES, mean, sd, lower, upper)

    def confine(self, summary: Floats, lower: Floats, upper: Floats) -> Floats:
        """Cut intervals, in place, at the ends of the quantity's range."""
        if self.kind != "latent":
            ends = (0, 1) if self.kind == "probability" else (lower[:, None], upper[:, None])
            summary[:, 2:4] = np.clip(summary[:, 2:4], *ends)
        return summary

    def _apply(
        self, kernels: dict, mean: Floats, sd: Floats, lower: Floats, upper: Floats
    ) -> Floats:
        out = np.empty(mean.shape)
        upper = np.full(len(mean), np.inf) if self.binary else upper
        # One layout for every call means one compilation.
        arrays = (np.require(x, float, ["C", "W"]) for x in (mean, sd, lower, upper))
        kernels[self.kind](*arrays, out)
        return out
