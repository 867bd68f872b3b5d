"""Leave-one-entity-out cross-validation, and the ranking of models by it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayestobit._errors import ConvergenceWarning, ModelError, listing, warn
from bayestobit._likelihood.loglik import unit_logliks
from bayestobit._likelihood.rows import is_one_dimensional
from bayestobit._model.design import Design
from bayestobit._model.panel import Panel
from bayestobit._numerics.arrays import Floats
from bayestobit._prediction.fit import Fit, Request
from bayestobit._prediction.uncertainty import Posterior, default_draws, evenly_spaced
from bayestobit._results import arviz_compat

_LEAST_DRAWS = 100
_CELLS = 2_000_000  # draws times entities held at once
# GHK's errors are independent between draws and average out; quadrature's do not.
_QUADRATURE_TOLERANCE, _GHK_TOLERANCE = 1e-4, 4e-2


@dataclass(frozen=True, eq=False, repr=False)
class Loo:
    """What `loo()` returns. A higher `elpd` is better.

    `elpd` is the expected log predictive density, summed over entities, and `std_error` its
    standard error. `p_loo` is the effective number of parameters. `pointwise` has `elpd`, `p_loo`
    and `pareto_k` by entity; above `k_threshold` an entity's figure is unreliable.
    """

    elpd: float
    std_error: float
    p_loo: float
    pointwise: pd.DataFrame
    draws: int
    k_threshold: float
    _design: Design = field(kw_only=True)

    @property
    def pareto_k(self) -> pd.Series:
        return self.pointwise["pareto_k"]

    @property
    def _unreliable(self) -> pd.Index:
        return self.pointwise.index[~(self.pareto_k <= self.k_threshold)]

    def __repr__(self) -> str:
        return (
            f"Leave-one-entity-out: {len(self.pointwise):,} entities, {self.draws:,} draws\n"
            f"  elpd   {self.elpd:.1f} (standard error {self.std_error:.1f})\n"
            f"  p_loo  {self.p_loo:.1f}\n"
            f"  Pareto k is above {self.k_threshold:.2f} for {len(self._unreliable):,} entities; "
            f"the largest is {self.pareto_k.max():.2f}"
        )


def leave_one_out(fit: Fit, ess: pd.Series, request: Request) -> Loo:
    assert isinstance(fit.values, Posterior)
    design, draws = fit.design, fit.values.draws
    count = min(len(draws), request.draws or default_draws(design.panel.n_rows))
    if count < _LEAST_DRAWS:
        raise ModelError(f"loo needs at least {_LEAST_DRAWS} draws in all, not {count}.")
    efficiency = float(np.clip(np.nan_to_num(ess.mean() / count, nan=1.0), 0.01, 1.0))
    pieces = entity_logliks(design, draws[evenly_spaced(len(draws), count)])
    pointwise = pd.DataFrame(
        np.vstack([_pointwise(np.ascontiguousarray(piece.T), efficiency) for piece in pieces]),
        index=design.units,
        columns=["elpd", "p_loo", "pareto_k"],
    )
    result = Loo(
        elpd=float(pointwise["elpd"].sum(skipna=False)),
        std_error=_error_of_sum(pointwise["elpd"].to_numpy()),
        p_loo=float(pointwise["p_loo"].sum(skipna=False)),
        pointwise=pointwise,
        draws=count,
        k_threshold=min(0.7, 1 - 1 / float(np.log10(count))),
        _design=design,
    )
    if len(result._unreliable):
        warn(
            f"Pareto k is above {result.k_threshold:.2f} for entities {listing(result._unreliable)}"
            ", so loo is unreliable for them and likely too high. Each one moves the posterior a "
            "long way: check their data, raise draws=, or refit without each and use bt.loglik.",
            ConvergenceWarning,
        )
    return result


def entity_logliks(design: Design, vectors: Floats) -> Iterator[Floats]:
    """(draws, entities) for one run of entities after another."""
    exact = is_one_dimensional(design.panel, design.layout)
    step = max(1, _CELLS // len(vectors))
    for first in range(0, design.panel.n_units, step):
        part = _some_units(design, slice(first, first + step))
        yield unit_logliks(part, vectors, _QUADRATURE_TOLERANCE if exact else _GHK_TOLERANCE)


def _some_units(design: Design, units: slice) -> Design:
    """As much of a design as its likelihood reads, still in the whole design's working units."""

    def cut(panel: Panel) -> Panel:
        starts = panel.starts[units.start : units.stop + 1]
        rows = slice(starts[0], starts[-1])
        by_row = {name: getattr(panel, name)[rows] for name in ("X", "low", "high", "periods")}
        return replace(panel, starts=starts - starts[0], **by_row)

    part = replace(design, panel=cut(design.panel), units=design.units[units])
    vars(part)["_standardized"] = cut(design.working), design.scaling
    return part


def _pointwise(logliks: Floats, efficiency: float) -> Floats:
    weights = np.full(logliks.shape, -np.log(logliks.shape[1]))
    in_sample, k = _log_sum_exp(logliks + weights), np.zeros(len(logliks))
    # No tail can be fitted to a likelihood that is the same, to rounding, at every draw.
    if (varies := np.ptp(logliks, axis=1) > 1e-6).any():
        weights[varies], k[varies] = arviz_compat.psis(logliks[varies], efficiency)
    # Nor to one that is the same at most draws. Raw weights serve, and are safe if nearly equal.
    if (tied := np.isnan(weights).any(axis=1) | np.isnan(k)).any():
        weights[tied] = -logliks[tied] - _log_sum_exp(-logliks[tied])[:, None]
        k[tied] = np.where(np.ptp(logliks[tied], axis=1) < 1, 0.0, np.inf)
    left_out = _log_sum_exp(logliks + weights)
    return np.column_stack([left_out, in_sample - left_out, k])


def _log_sum_exp(values: Floats) -> Floats:
    top = values.max(axis=1)
    return top + np.log(np.exp(values - top[:, None]).sum(axis=1))


def _error_of_sum(values: Floats) -> float:
    return float(np.sqrt(len(values)) * values.std(ddof=min(1, len(values) - 1)))


def compare_loo(results: Mapping[str, Any], *, draws: int | None = None) -> pd.DataFrame:
    """Rank Bayesian fits by how well they predict a new entity, best first.

    `results` maps names to results of `sample`, or to what their `loo()` returned. All must model
    the same outcomes, censored alike, of the same entities. `elpd_diff` is a model's `elpd` less
    the best one's; it means little unless it is several times `diff_std_error`. `high_k` counts
    the entities whose Pareto k is too high.

    Examples
    --------
    >>> import bayestobit as bt
    >>> data = bt.datasets.load("mroz")
    >>> def fit(formula):
    ...     return bt.sample(bt.PanelTobit(formula, data, lower=0, effects="none"), random_seed=1)
    >>> list(bt.compare_loo({"age": fit("hours ~ age"), "exper": fit("hours ~ exper")}).index)
    ['exper', 'age']
    """
    if not isinstance(results, Mapping) or not results:
        raise ModelError("Pass the fits by name, as in compare_loo({'iid': a, 'AR(1)': b}).")
    designs = {name: _design_of(name, result) for name, result in results.items()}
    first, *others = designs
    matching = {first: np.arange(designs[first].panel.n_units)}
    matching |= {name: _match(designs, first, name) for name in others}
    loos = {
        name: result if isinstance(result, Loo) else result.loo(draws=draws)
        for name, result in results.items()
    }
    ranked = sorted(loos, key=lambda name: -np.nan_to_num(loos[name].elpd, nan=-np.inf))
    elpd = {name: loo.pointwise["elpd"].to_numpy()[matching[name]] for name, loo in loos.items()}
    rows = [
        {
            "elpd": loos[name].elpd,
            "std_error": loos[name].std_error,
            "p_loo": loos[name].p_loo,
            "elpd_diff": loos[name].elpd - loos[ranked[0]].elpd,
            "diff_std_error": _error_of_sum(elpd[name] - elpd[ranked[0]]),
            "high_k": len(loos[name]._unreliable),
        }
        for name in ranked
    ]
    return pd.DataFrame(rows, pd.Index(ranked, name="model", tupleize_cols=False))


def _design_of(name: str, result: Any) -> Design:
    if isinstance(result, Loo):
        return result._design
    if not hasattr(result, "loo"):
        raise ModelError(
            f"{name!r} is a {type(result).__name__}, but compare_loo needs posterior draws. "
            "Fit each model with bt.sample."
        )
    return result.model._design


def _match(designs: Mapping[str, Design], first: str, second: str) -> np.ndarray:
    """Where each of the first design's entities is in the second, if their outcomes agree."""
    one, other = designs[first], designs[second]
    refusal = (
        f"{first!r} and {second!r} were fitted to different rows, so their elpd cannot be compared"
    )
    if one.panel.n_rows != other.panel.n_rows:
        conditions = one.conditioning_rows.shape[1] != other.conditioning_rows.shape[1]
        raise ModelError(
            f"{refusal}: they model {one.panel.n_rows:,} and {other.panel.n_rows:,} rows. "
            + "Wooldridge's initial condition does not model each unit's first rows. " * conditions
            + "Keep the rows that both can use, and fit again."
        )
    if one.units.equals(other.units):
        order = np.arange(len(one.units))
    elif other.units.is_unique and len(one.units) == len(other.units):
        order = other.units.get_indexer(one.units)
    else:
        order = np.full(1, -1)
    if (order < 0).any():
        raise ModelError(f"{refusal}: their entities differ. Give both the same entity= and data.")
    if not np.array_equal(
        _intervals(one, np.arange(len(order))), _intervals(other, np.argsort(order))
    ):
        raise ModelError(
            f"{refusal}: their outcomes or censoring differ. Give both the same data, left side "
            "and limits."
        )
    return order


def _intervals(design: Design, numbers: np.ndarray) -> Floats:
    """(entity, low, high) of every row, in an order that does not depend on `time`."""
    panel = design.panel
    rows = np.column_stack([numbers[panel.unit], panel.low, panel.high])
    return rows[np.lexsort(rows.T[::-1])]
