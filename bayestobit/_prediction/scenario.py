"""The fitted rows with raw variables set to other values, and h_i held fixed."""

import itertools
import numbers
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from bayestobit._data.formula import require_finite
from bayestobit._errors import DataWarning, ModelError, check_variable, warn
from bayestobit._model.design import Design
from bayestobit._numerics.arrays import Bools, Floats
from bayestobit._prediction.newdata import require_rowwise
from bayestobit._prediction.targets import Targets, fitted_targets
from bayestobit._prediction.uncertainty import evenly_spaced


class Change(NamedTuple):
    """What a variable does to X: a derivative, or the moves to two of its values."""

    name: str
    step: sparse.csr_array
    baseline: sparse.csr_array | None = None


@dataclass(frozen=True, eq=False)
class Scenario:
    design: Design
    fitted: pd.DataFrame  # the raw variables, in the panel's order
    values: pd.DataFrame
    X: Floats

    @classmethod
    def of(cls, design: Design) -> "Scenario":
        require_rowwise(design)
        fitted = design.encoder.clean(design.frame.iloc[design.rows])
        return cls(design, fitted, fitted, design.panel.X)

    @property
    def targets(self) -> Targets:
        return replace(fitted_targets(self.design), X=self.X)

    @property
    def lag_names(self) -> dict[str, int]:
        layout = self.design.layout
        return {layout.coef_names[column]: int(column) for column in layout.columns("lag")}

    @property
    def _main_rows(self) -> Bools:
        return self.design.panel.position >= self.design.panel.n_initial

    def at(self, settings: Mapping[str, Any]) -> "Scenario":
        if not settings:
            return self
        for name, value in settings.items():
            self._check_setting(name, value)
        values = self.values.copy()
        for name in settings.keys() - self.lag_names:
            values[name] = settings[name]
        X = self._encode(values, np.ones(len(values), dtype=bool))
        for name in settings.keys() & self.lag_names:
            X[self._main_rows, self.lag_names[name]] = settings[name]
        return replace(self, values=values, X=X)

    def changes(self, name: str) -> Iterator[Change]:
        levels = self._levels(name)
        if levels is None:
            yield Change(name, sparse.csr_array(self._derivative(name)))
            return
        baseline, *steps = (sparse.csr_array(self.at({name: x}).X - self.X) for x in levels)
        is_flag = name not in self.design.encoder.categories or levels == [0, 1]
        for level, step in zip(levels[1:], steps, strict=True):
            yield Change(name if is_flag else f"{name}[T.{level}]", step, baseline)

    def _check_setting(self, name: str, value: Any) -> None:
        if name in self.lag_names and len(self.design.panel.lag_columns):
            raise ModelError(f"{name!r} is a latent lag: it is averaged over, and cannot be set.")
        check_variable(name, [*self.values.columns, *self.lag_names])
        is_number = isinstance(value, numbers.Real | np.bool_) and np.isfinite(float(value))
        if not (is_number or (name in self.design.encoder.categories and pd.notna(value) is True)):
            raise ModelError(f"{name!r} cannot be set to {value!r}. Give a finite number or level.")

    def _levels(self, name: str) -> list[Any] | None:
        """The values of a categorical or binary variable; None for a continuous one."""
        if name in self.lag_names:
            observed = not len(self.design.panel.lag_columns)
            return [0, 1] if observed and not self.design.layout.has_sigma_e else None
        if name in self.design.encoder.categories:
            present = set(self.fitted[name][self._main_rows].unique())
            levels = [level for level in self.design.encoder.categories[name] if level in present]
            return levels if levels == [0, 1] else self._reference_first(name, levels)
        low, high = self.fitted[name].min(), self.fitted[name].max()
        return (
            [low, high] if high - low == 1 and self.fitted[name].isin([low, high]).all() else None
        )

    def _reference_first(self, name: str, levels: list[Any]) -> list[Any]:
        """A row `g[T.level]` must be against the same level as the coefficient of that name."""
        rows = self.fitted.iloc[[-1] * len(levels)].assign(**{name: levels})
        matrix = self.design.encoder.matrix(rows)
        dummies = matrix[:, np.isin(matrix, (0, 1)).all(axis=0) & (np.ptp(matrix, axis=0) > 0)]
        without = np.flatnonzero(~dummies.any(axis=1))
        first = without[0] if len(without) == 1 else 0
        return [levels[first], *levels[:first], *levels[first + 1 :]]

    def _encode(self, values: pd.DataFrame, rows: Bools) -> Floats:
        """The given rows of X, with their regressors evaluated at `values`."""
        design, encoder = self.design, self.design.encoder
        regressors = encoder.matrix(values[rows])
        require_finite(regressors, encoder.names, values.index[rows])
        columns = np.flatnonzero(design.source < len(encoder.names))
        equation = np.minimum(design.panel.position[rows], design.panel.n_initial)
        X = self.X[rows]
        X[:, columns] = regressors[:, design.source[columns]] * (
            equation[:, None] == design.equation[columns]
        )
        return X

    def _derivative(self, name: str) -> Floats:
        if name in self.lag_names:
            slope = np.zeros_like(self.X)
            slope[:, self.lag_names[name]] = 1.0
            return slope
        x, spread = self.values[name].to_numpy(float), self.fitted[name].std() or 1.0
        step = 1e-6 * np.clip(np.abs(x), 1e-3 * spread, spread)
        slope = self._difference(name, step, np.ones(len(x), dtype=bool))
        # A true slope is the same over a longer step; a jump's or a root's at zero is not.
        steep = np.abs(slope) * spread > 100 * np.ptp(self.design.panel.X, axis=0)
        if (rows := steep.any(axis=1)).any():
            longer = self._difference(name, 4 * step, rows)
            steep[rows] &= np.abs(longer) < 0.75 * np.abs(slope[rows])
            slope[steep] = 0.0
        if abs(self.fitted[name].mean()) > 10 * spread:
            slope = self._without_rounding(name, slope, step, spread)
        stepped = self._stepped_columns(name)
        if stepped.any() and not slope.any():
            slope[:, stepped] = np.nan  # an effect of 0 would be true but misleading
        if steep.any() or stepped.any():
            warn(
                f"The formula is not smooth in {name!r}, and a derivative misses its steps. "
                "Compare predict() at two values, or make the step a column of its own.",
                DataWarning,
            )
        return slope

    def _without_rounding(self, name: str, slope: Floats, step: Floats, spread: float) -> Floats:
        """Powers of a calendar year nearly cancel, which magnifies a short step's rounding error.

        A long step replaces it on the rows where the two agree, and so no jump or kink is near.
        """
        rows = np.ones(len(step), dtype=bool)
        near, far = (self._difference(name, size * step, rows) for size in (1e3, 2e3))
        wide = 2 * near - far  # of second order even where it is one-sided
        rounding = 16 * np.finfo(float).eps * np.abs(self.X) / step[:, None]
        allowed = rounding + 1e-4 * np.ptp(self.design.panel.X, axis=0) / spread
        return np.where((np.abs(wide - slope) <= allowed).all(axis=1)[:, None], wide, slope)

    def _difference(self, name: str, step: Floats, rows: Bools) -> Floats:
        """One-sided at the ends of the fitted range, past which a spline is undefined."""
        x = self.values[name].to_numpy(float)
        ends = self.fitted[name].min(), self.fitted[name].max()
        down = np.where((x - step < ends[0]) & (ends[0] <= x), x, x - step)
        up = np.where((x + step > ends[1]) & (ends[1] >= x) & (ends[0] < ends[1]), x, x + step)
        high, low = (self._encode(self.values.assign(**{name: at}), rows) for at in (up, down))
        return (high - low) / (up - down)[rows, None]

    def _stepped_columns(self, name: str) -> Bools:
        """The columns that differ across the variable's range, but nowhere have a slope."""
        rows = self.fitted.iloc[evenly_spaced(len(self.fitted), 200)]
        x = np.linspace(self.fitted[name].min(), self.fitted[name].max(), len(rows) + 1)
        points = np.concatenate([x[:-1], x[-2::-1]]) + 0.382 * (x[1] - x[0])  # off round numbers
        distinct = np.unique(self.fitted[name])  # `x == 2` differs only at a value that x takes
        taken = [rows[name], distinct[evenly_spaced(len(distinct), len(rows))]]
        values = np.concatenate([points, points + 1e-4 * (x[1] - x[0]), *taken])
        matrix = self.design.encoder.matrix(pd.concat([rows] * 6).assign(**{name: values}))
        here, nearby, _ = every = np.nan_to_num(matrix).reshape(3, 2, len(rows), -1)
        stepped = (every != here[0]).any(axis=(0, 1, 2)) & (here == nearby).all(axis=(0, 1))
        return np.isin(self.design.source, np.flatnonzero(stepped))


def grid(at: Mapping[str, Any] | None) -> tuple[list[dict[str, Any]], list[str]]:
    """Every combination of the settings, and the variables that were given several values."""
    if at is None:
        return [{}], []
    if not isinstance(at, Mapping | pd.Series):
        raise ModelError(f"at must map variables to values, as in {{'age': [30, 40]}}, not {at!r}.")
    varied = [name for name, values in at.items() if pd.api.types.is_list_like(values)]
    choices = {name: list(values) if name in varied else [values] for name, values in at.items()}
    if not all(choices.values()):
        raise ModelError("at has an empty list of values.")
    combinations = itertools.product(*choices.values())
    return [dict(zip(choices, values, strict=True)) for values in combinations], varied
