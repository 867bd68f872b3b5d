"""The arrays that every engine works on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayestobit._numerics.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Panel:
    """The modelled rows, flat and sorted by unit and period. Treat the arrays as read-only.

    Row r, the j-th of unit i, holds a latent value in `[low[r], high[r]]`:

        z[r] = X[r] @ coef + sum_l coef[lag_columns[l-1]] * z[r-l] + theta_j a_i + kappa_j v[r]

    The sum is over latent lags with l <= j, and is empty on Heckman's rows (j < n_initial).
    `theta_j` and `kappa_j` are 1 except on those rows. A latent lag's own column of X holds what
    is known beforehand: the values before the unit's first modelled row. Observed lags are
    ordinary columns. Heckman's equations have their own columns, which are 0 on other rows, as
    the main equation's are on theirs. Rows that Wooldridge conditions on are not in the panel.

    A row is observed (`low == high`), or censored with one infinite end.
    """

    X: Floats  # (rows, coefficients), C order
    low: Floats
    high: Floats
    starts: Ints  # unit i has rows starts[i]:starts[i + 1]
    periods: Ints  # whole periods since the first; without `time`, the position in the unit
    lag_columns: Ints  # the columns of latent lags 1, 2, ...; empty for observed lags
    n_initial: int  # rows at the start of each unit that have Heckman's equations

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
    def censored(self) -> Bools:
        return self.low < self.high

    @cached_property
    def side(self) -> Floats:
        """-1 where the latent value is below its limit, +1 where above, 0 where observed."""
        return np.isinf(self.high).astype(float) - np.isinf(self.low)

    @cached_property
    def y(self) -> Floats:
        """The observed value, or the limit at which the row is censored."""
        return np.where(np.isinf(self.low), self.high, self.low)

    def has_lag(self, lag: int) -> Bools:
        """The rows whose equation holds `z[r - lag]`."""
        return self.position >= max(lag, self.n_initial)

    def with_lags(self, z: Floats) -> Floats:
        """X with the latent lags' columns filled from `z`. Without such lags it is X itself."""
        X = self.X.copy() if len(self.lag_columns) else self.X
        for lag, column in enumerate(self.lag_columns, start=1):
            X[:, column] += np.roll(z, lag) * self.has_lag(lag)
        return X
