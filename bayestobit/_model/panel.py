"""The arrays that every engine works on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayestobit._numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Panel:
    """The modelled rows, flat and sorted by unit and period. Treat the arrays as read-only.

    Row r holds a latent value in `[low[r], high[r]]`:

        z[r] = X[r] @ coef + offset[r] + sum_l coef[lag_table[equation[r], l-1]] * z[r-l] + u[r]

    The model's structure describes the errors u. The sum is over the latent lags that
    `has_lag`. A latent lag's own column of X holds what is known beforehand: the values before the
    unit's first modelled row. Observed lags are ordinary columns. Each equation has its own
    columns, which are 0 on the rows of the others. Rows that Wooldridge conditions on are not in
    the panel.

    A row is observed (`low == high`), censored with one infinite end, or a bracket.
    """

    X: Floats  # (rows, coefficients), C order
    low: Floats
    high: Floats
    starts: Ints  # unit i has rows starts[i]:starts[i + 1]
    periods: Ints  # whole periods since the first; without a grid, a rank
    lag_columns: Ints  # the main equation's columns of latent lags 1, 2, ...
    n_initial: int  # rows at the start of each unit that have Heckman's equations
    # What a model does not use is None.
    initial_lag_columns: Ints | None = None  # (n_initial, latent lags); -1 where there is none
    offset: Floats | None = None
    weights: Floats | None = None  # by row; sampling weights have a mean of 1
    weight_type: str | None = None
    clusters: Ints | None = None  # by row, numbered from 0
    Z: Floats | None = None  # (rows, effects): what each effect multiplies; None for a constant
    S: Floats | None = None  # (rows, terms of the scale formula)
    groups: Ints | None = None  # (further levels, rows), each numbered from 0
    waves: Ints | None = None  # by row: its period of an unstructured covariance
    selection: Bools | None = None  # the probit rows of a model of two equations
    clock: Floats | None = None  # by row: the time for AR(1), where that is not `periods`
    innovation_span: float = 1.0  # the time on that clock over which the error's SD is stated

    @property
    def n_rows(self) -> int:
        return len(self.low)

    @property
    def n_units(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    @cached_property
    def unit(self) -> Ints:
        """Each row's unit."""
        return np.repeat(np.arange(self.n_units), self.sizes)

    @cached_property
    def position(self) -> Ints:
        """Each row's place in its unit, from 0."""
        return np.arange(self.n_rows) - self.starts[self.unit]

    @cached_property
    def gaps(self) -> Ints:
        """Periods since the unit's previous row; 0 on its first."""
        return np.where(self.position > 0, np.diff(self.periods, prepend=0), 0)

    @cached_property
    def distances(self) -> Floats:
        """Time on the clock since the unit's previous row; 0 on its first."""
        if self.clock is None:
            return self.gaps.astype(float)
        return np.where(self.position > 0, np.diff(self.clock, prepend=0), 0.0)

    @property
    def n_equations(self) -> int:
        return self.n_initial + 1 if self.selection is None else 2

    @cached_property
    def equation(self) -> Ints:
        """Each row's equation: Heckman's or the selection's, then the main one, which is last."""
        if self.selection is not None:
            return (~self.selection).astype(np.int64)
        if not self.n_initial:
            return np.zeros(self.n_rows, dtype=np.int64)
        return np.minimum(self.position, self.n_initial)

    @cached_property
    def censored(self) -> Bools:
        """The rows whose latent value is not seen, brackets included."""
        return self.low < self.high

    @cached_property
    def bracketed(self) -> Bools:
        return self.censored & np.isfinite(self.low) & np.isfinite(self.high)

    @cached_property
    def side(self) -> Floats:
        """-1 where the latent value is below its limit, +1 where above, and otherwise 0."""
        return np.isinf(self.high).astype(float) - np.isinf(self.low)

    @cached_property
    def y(self) -> Floats:
        """The observed value, the limit at which the row is censored, or a bracket's middle."""
        y = np.where(np.isinf(self.low), self.high, self.low)
        y[self.bracketed] = (self.low[self.bracketed] + self.high[self.bracketed]) / 2
        return y

    @property
    def frequencies(self) -> Floats | None:
        """How many copies each row stands for, if the weights are frequencies."""
        return self.weights if self.weight_type == "frequency" else None

    @cached_property
    def lag_table(self) -> Ints:
        """(equations, latent lags): the column of each lag's coefficient, or -1."""
        table = np.full((self.n_equations, len(self.lag_columns)), -1, dtype=np.int64)
        table[-1] = self.lag_columns
        if self.initial_lag_columns is not None:
            table[:-1] = self.initial_lag_columns
        return table

    def has_lag(self, lag: int) -> Bools:
        """The rows whose equation holds `z[r - lag]`."""
        return (self.position >= lag) & (self.lag_table[self.equation, lag - 1] >= 0)

    def with_lags(self, z: Floats) -> Floats:
        """X with the latent lags' columns filled from `z`. Without such lags it is X itself."""
        X = self.X.copy() if len(self.lag_columns) else self.X
        for lag in range(1, len(self.lag_columns) + 1):
            rows = np.flatnonzero(self.has_lag(lag))
            X[rows, self.lag_table[self.equation[rows], lag - 1]] += z[rows - lag]
        return X

    def take(self, rows: Ints | slice, starts: Ints) -> "Panel":
        """These rows, as the units that `starts` marks among them."""
        by_row = {
            name: values[rows] for name in _BY_ROW if (values := getattr(self, name)) is not None
        }
        groups = None if self.groups is None else np.ascontiguousarray(self.groups[:, rows])
        return replace(self, starts=starts, groups=groups, **by_row)

    def part(self, first: int, stop: int) -> "Panel":
        """A run of units, whose arrays by row are views of these."""
        rows = slice(self.starts[first], self.starts[stop])
        part = self.take(rows, self.starts[first : stop + 1] - rows.start)
        vars(part).update({name: getattr(self, name)[rows] for name in _SHARED})
        return part


_BY_ROW = (
    *("X", "low", "high", "periods", "offset", "weights", "clusters"),
    *("Z", "S", "waves", "selection", "clock"),
)
_SHARED = ("y", "side", "censored", "bracketed", "equation")  # cached, and used by every likelihood
