"""A panel and its structure, arranged for the kernels, and its independent blocks."""

from functools import cached_property
from itertools import pairwise

import numpy as np

from bayestobit._likelihood.rows import Rows, State
from bayestobit._model.panel import Panel
from bayestobit._model.structure import Form, Matrices, Structure, degrees, empty_matrices, fill
from bayestobit._numerics.arrays import Floats, Ints, group_sums

PART_ROWS = 2**18  # the allocator reuses arrays of this length, and maps far longer ones afresh


def needs_simulation(panel: Panel, structure: Structure) -> bool:
    """Whether a unit's periods depend on each other even given its effects."""
    return len(panel.lag_columns) > 0 or (structure.is_serial and not structure.is_two_equations)


class Sample:
    """Its units are the panel's, or its periods where nothing but further levels links those.

    A *block* is an independent term of the likelihood: a unit, or a group of the outermost level.
    `n_effects` and `levels` say what is to be integrated out, if not all. A sample `like` this one
    has the same panel and structure, and lends its form. Arrays by row are made on first use, since
    a large sample may be evaluated through its `parts` alone.
    """

    def __init__(
        self,
        panel: Panel,
        structure: Structure,
        *,
        n_effects: int | None = None,
        levels: bool = True,
        like: "Sample | None" = None,
    ) -> None:
        self.panel, self.structure, self._like = panel, structure, like
        self.n_effects = structure.n_effects if n_effects is None else n_effects
        self.by_period = not (self.n_effects or needs_simulation(panel, structure))
        self.size = panel.n_rows if panel.weights is None else float(panel.weights.sum())
        self.X = np.require(panel.X, np.float64, ["C", "W"])
        self.levels = self._nest() if levels and structure.n_levels else []

    @cached_property
    def parts(self) -> list["Sample"]:
        """Runs of the panel's units, without levels, or none if that would give only one."""
        if self._like is not None:
            return [self._part(part.panel, part) for part in self._like.parts]
        n_rows, count = self.panel.n_rows, max(self.panel.n_rows // PART_ROWS, 1)
        cuts = np.unique(self.panel.starts.searchsorted(np.arange(count + 1) * n_rows // count))
        if len(cuts) < 3:
            return []
        return [self._part(self.panel.part(*units), None) for units in pairwise(cuts)]

    def _part(self, panel: Panel, like: "Sample | None") -> "Sample":
        return Sample(panel, self.structure, n_effects=self.n_effects, levels=False, like=like)

    @cached_property
    def form(self) -> Form:
        return self.structure.describe(self.panel) if self._like is None else self._like.form

    @cached_property
    def starts(self) -> Ints:
        return self._period_starts() if self.by_period else self.panel.starts.astype(np.int64)

    @cached_property
    def rows(self) -> Rows:
        panel, kinds, entry = self.panel, self.form.kinds, self._entries[0]
        side, half, bracketed = panel.side, np.zeros(panel.n_rows), panel.bracketed
        if bracketed.any():
            side = side - bracketed
            half[bracketed] = (panel.high[bracketed] - panel.low[bracketed]) / 2
        return Rows(
            panel.y, side, half, self.starts, kinds.of_row, entry, kinds.reach, self.n_effects
        )

    @property
    def _one_each(self) -> bool:
        """Whether one array numbers rows, entries and units."""
        return len(self.starts) > self.panel.n_rows

    @cached_property
    def _entries(self) -> tuple[Ints, Ints]:
        """Each row's entry, and each entry's first row."""
        if self._one_each:
            return self.starts[:-1], self.starts[:-1]
        kind, first = self.form.kinds.of_row, np.ones(self.panel.n_rows, dtype=bool)
        if self.panel.selection is None:
            first[1:] = kind[1:] != kind[:-1]
            first[self.starts[:-1]] = True
        return np.cumsum(first) - 1, np.flatnonzero(first)

    @property
    def entry_starts(self) -> Ints:
        return self._entries[1]

    @cached_property
    def entry_kind(self) -> Ints:
        kind = self.form.kinds.of_row
        return kind if self._one_each else kind[self.entry_starts]

    def _period_starts(self) -> Ints:
        if self.panel.selection is None:
            return np.arange(self.panel.n_rows + 1, dtype=np.int64)
        return np.flatnonzero(np.append(self.panel.selection, True))

    def _nest(self) -> list[int]:
        """The further levels from the innermost outwards. Check `is_crossed` before using them."""
        assert self.panel.groups is not None
        return np.argsort(-self.panel.groups.max(axis=1), kind="stable").tolist()

    @cached_property
    def is_crossed(self) -> bool:
        if not self.levels:
            return False
        inner = np.repeat(np.arange(self.rows.n_units), np.diff(self.rows.starts))
        for level in self.levels:
            outer = self.panel.groups[level]  # type: ignore[index]
            example = np.zeros(inner.max() + 1, dtype=np.int64)
            example[inner] = outer
            if (example[inner] != outer).any():
                return True
            inner = outer
        return False

    def group(self, level: int) -> Ints:
        """By unit."""
        return self.panel.groups[level, self.rows.starts[:-1]]  # type: ignore[index]

    @cached_property
    def block_rows(self) -> Ints:
        """The first row of each block."""
        if not self.levels:
            return self.starts[:-1]
        return self.rows.starts[np.unique(self.group(self.levels[-1]), return_index=True)[1]]

    @cached_property
    def weights(self) -> Floats | None:
        """By block."""
        return None if self.panel.weights is None else self.panel.weights[self.block_rows]

    @cached_property
    def entry_unit(self) -> Ints:
        if self._one_each:
            return self.rows.entry
        return np.repeat(np.arange(self.rows.n_units), np.diff(self.unit_entries))

    @cached_property
    def unit_entries(self) -> Ints:
        """Where each unit's entries start, and where the last one's end."""
        if self._one_each:
            return self.rows.starts
        return np.append(self.rows.entry[self.rows.starts[:-1]], len(self.entry_starts))

    def by_block(self, by_unit: Floats) -> Floats:
        if not self.levels:
            return by_unit
        totals = np.zeros((len(self.block_rows), *by_unit.shape[1:]))
        np.add.at(totals, self.group(self.levels[-1]), by_unit)
        return totals

    def totals(self, by_unit: Floats) -> Floats:
        """By outermost group, or else by entity."""
        if self.levels or self.rows.n_units == self.panel.n_units:
            return self.by_block(by_unit)
        return group_sums(by_unit, np.searchsorted(self.rows.starts, self.panel.starts))

    def state(self, parameters: Floats) -> tuple[State, Matrices]:
        """From the working coefficients followed by the structure's values."""
        coef, values = parameters[: self.X.shape[1]], parameters[self.X.shape[1] :]
        m, table = empty_matrices(self.form), self.panel.lag_table
        fill(self.form, values, m)
        lags = coef[table] * (table >= 0)
        nu = degrees(self.form, values) if self.structure.is_student else np.inf
        return State(self.X @ coef, m.band, m.G, np.log(m.band[:, 0]), lags, nu), m
