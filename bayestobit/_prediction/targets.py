"""The rows for which something is predicted."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bayestobit._model.design import Design
from bayestobit._numerics.arrays import Bools, Floats, Ints, offsets

BY_ROW = ("X", "fitted_row", "origin", "periods", "stage", "waves", "lower", "upper")


@dataclass(frozen=True, eq=False)
class Targets:
    """Rows sorted by unit and, where order matters, by period. -1 stands for "none".

    A lag is either a plain column of X, or *carried*: the row `lag` places up supplies it, and X
    holds only what precedes the unit's first row. Latent lags are always carried.
    """

    X: Floats
    starts: Ints
    fitted_unit: Ints  # by unit: its number in the design
    fitted_row: Ints  # the design's row for the same unit and period
    origin: Ints  # the row of the caller's table; none for a row that only links the others
    periods: Ints
    stage: Ints  # periods since the unit's first modelled one
    waves: Ints
    lower: Floats
    upper: Floats
    carried: Ints  # the columns of carried lags 1, 2, ...

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.starts)

    @cached_property
    def unit(self) -> Ints:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def position(self) -> Ints:
        return np.arange(len(self.X)) - self.starts[self.unit]

    def take(self, units: Ints) -> "Targets":
        return self._select(rows_of(self.starts, units), self.sizes[units], units)

    def keep(self, rows: Bools) -> "Targets":
        units, sizes = np.unique(self.unit[rows], return_counts=True)
        return self._select(np.flatnonzero(rows), sizes, units)

    def _select(self, rows: Ints, sizes: Ints, units: Ints) -> "Targets":
        by_row = {name: getattr(self, name)[rows] for name in BY_ROW}
        return replace(self, starts=offsets(sizes), fitted_unit=self.fitted_unit[units], **by_row)

    def separately(self) -> "Targets":
        """Each row as a unit of its own, so that work on a long unit can be split."""
        return replace(
            self, starts=np.arange(len(self.X) + 1), fitted_unit=self.fitted_unit[self.unit]
        )

    def carrying(self, lag_columns: Ints) -> "Targets":
        """With every lag carried, as it must be when the outcomes are yet to be drawn."""
        X = self.X.copy()
        for lag, column in enumerate(lag_columns, start=1):
            X[self.position >= lag, column] = 0.0
        return replace(self, X=X, carried=lag_columns)


def rows_of(starts: Ints, units: Ints) -> Ints:
    """The rows of the given units, one unit after another."""
    sizes = starts[units + 1] - starts[units]
    return np.arange(sizes.sum()) + np.repeat(starts[units] - offsets(sizes)[:-1], sizes)


def fitted_targets(design: Design) -> Targets:
    panel = design.panel
    return Targets(
        X=panel.X,
        starts=panel.starts,
        fitted_unit=np.arange(panel.n_units),
        fitted_row=np.arange(panel.n_rows),
        origin=design.rows,
        periods=panel.periods,
        stage=panel.position,
        waves=design.waves,
        lower=design.lower,
        upper=design.upper,
        carried=panel.lag_columns,
    )
