"""Which rows of a frame a model uses, in what order, and in which unit and period."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bayestobit._data.periods import Calendar, infer_calendar
from bayestobit._errors import DataError, listing
from bayestobit._numerics.arrays import Bools, Ints, offsets


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows in use, sorted by unit and time."""

    positions: Ints  # in the frame
    codes: Ints  # each row's unit, as an index into `labels`
    ticks: Ints
    labels: pd.Index
    calendar: Calendar | None
    dropped: dict[str, int] = field(default_factory=dict)

    @property
    def starts(self) -> Ints:
        sizes = np.bincount(self.codes)
        return offsets(sizes[sizes > 0])

    @property
    def units(self) -> pd.Index:
        return self.labels[self.codes[self.starts[:-1]]]

    @property
    def place(self) -> Ints:
        """Each row's place in its unit, from 0."""
        starts = self.starts
        return np.arange(len(self.codes)) - np.repeat(starts[:-1], np.diff(starts))

    @property
    def periods(self) -> Ints:
        return self.place if self.calendar is None else self.calendar.periods(self.ticks)

    def keep(self, wanted: Bools, reason: str) -> "Rows":
        if wanted.all():
            return self
        if not wanted.any():
            raise DataError(f"No rows are left: every row is {reason}.")
        return replace(
            self,
            positions=self.positions[wanted],
            codes=self.codes[wanted],
            ticks=self.ticks[wanted],
            dropped=self.dropped | {reason: int((~wanted).sum())},
        )


def arrange(
    frame: pd.DataFrame, present: pd.DataFrame, entity: str | None, time: str | None
) -> Rows:
    """`present` says, for each variable of the model, which rows of `frame` have it."""
    keys = [name for name in (entity, time) if name is not None]
    located = frame[keys].notna().all(axis=1).to_numpy()
    complete = located & present.all(axis=1).to_numpy()
    if not complete.any():
        counts = pd.concat([(~present).sum(), frame[keys].isna().sum()]).sort_values()[::-1]
        missing = ", ".join(f"{name!r} in {n:,}" for name, n in counts.items() if n)
        raise DataError(
            f"No row is complete. Of {len(frame):,} rows, values are missing for {missing}."
            if len(frame)
            else "The data have no rows."
        )
    positions = np.flatnonzero(located)
    codes, labels = (
        (np.arange(len(positions)), frame.index[positions])
        if entity is None
        else _unit_codes(frame[entity].iloc[positions])
    )
    calendar, ticks = None, np.zeros(len(positions), dtype=np.int64)
    if time is not None:
        # Incomplete rows count here, so that a missing value leaves a gap.
        calendar = infer_calendar(frame[time].iloc[positions], codes)
        ticks = calendar.ticks(frame[time].iloc[positions])
    order = np.lexsort((ticks, codes))
    order = order[complete[positions[order]]]
    dropped = {"missing a value": len(frame) - len(order)} if len(order) < len(frame) else {}
    rows = Rows(positions[order], codes[order], ticks[order], labels, calendar, dropped)
    if time is not None:
        _refuse_duplicates(rows, frame[keys])
    return rows


def _unit_codes(ids: pd.Series) -> tuple[Ints, pd.Index]:
    if isinstance(ids.dtype, pd.CategoricalDtype):
        ids = ids.astype(ids.dtype.categories.dtype)
    codes, labels = pd.factorize(ids, sort=True)
    return codes, labels.rename(ids.name)


def _refuse_duplicates(rows: Rows, keys: pd.DataFrame) -> None:
    repeated = rows.positions[1:][(np.diff(rows.codes) == 0) & (np.diff(rows.ticks) == 0)]
    if len(repeated):
        examples = "; ".join(
            ", ".join(f"{name}={keys[name].iloc[row]}" for name in keys) for row in repeated[:3]
        )
        raise DataError(
            f"{len(repeated):,} rows duplicate another row's unit and period, such as {examples}. "
            "Drop or combine the duplicates, or check entity= and time=."
        )


def consecutive(rows: Rows, lags: int, gaps: str) -> Rows:
    """Rows that a lagged outcome can use: unbroken runs longer than `lags`."""
    first = rows.place == 0
    after_gap = ~first & (np.diff(rows.periods, prepend=0) > 1)
    if after_gap.any() and gaps == "raise":
        units = rows.labels[np.unique(rows.codes[after_gap])]
        raise DataError(
            f"Lags need consecutive periods, but units {listing(units)} skip a period or have an "
            "incomplete row. Pass gaps='longest' to keep each unit's longest run."
        )
    run = np.cumsum(first | after_gap) - 1
    length = pd.Series(np.bincount(run))
    longest = length.groupby(rows.codes[first | after_gap]).idxmax()  # the earliest of equals
    rows = rows.keep(np.isin(run, longest), "outside its unit's longest run")
    sizes = np.diff(rows.starts)
    return rows.keep(np.repeat(sizes > lags, sizes), "in a unit too short for the lags")
