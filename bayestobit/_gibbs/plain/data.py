"""The arrays of the plain sweep."""

from itertools import pairwise
from typing import NamedTuple, SupportsInt

import numpy as np

from bayestobit._gibbs.algebra import indices, zeros
from bayestobit._gibbs.plain.pooled import Pooled, pool
from bayestobit._gibbs.plain.spread import CANDIDATES
from bayestobit._model.panel import Panel
from bayestobit._numerics.arrays import Floats, Ints, group_sums, offsets

BLOCK_ROWS = 2**15  # censored rows that stay in the cache, and are still worth a call from Python


class PlainData(NamedTuple):
    """The *active* units, which have a censored row, grouped by their number of rows."""

    X: Floats  # (coefficients, censored rows)
    limit: Floats
    side: Floats  # +1 where the latent value is above its limit, and otherwise -1
    far_limit: Floats  # infinite, but for brackets
    brackets: Ints
    starts: Ints  # by active unit, into the censored rows
    size: Floats  # by active unit: all its rows
    unit_X: Floats  # (coefficients, active units): sums over all rows
    observed_sum: Floats  # by active unit: the sum of its uncensored outcomes
    group_starts: Ints  # into the active units
    pooled: Pooled  # of all units
    cross: Floats  # without what the latent values add
    # A block of the units shares the two matrices with the whole, and starts at these places.
    first_row: int = 0
    first_unit: int = 0


class Scratch(NamedTuple):
    row_mean: Floats  # by censored row
    bound: Floats
    pending: Ints
    unit_mean: Floats  # its sum over all rows, by active unit
    effect: Floats
    unit_sum: Floats  # of z
    cross: Floats  # completed
    gram: Floats
    squares: Floats
    candidates: Floats


def unit_starts(panel: Panel, has_effects: bool) -> Ints:
    """Without effects the units do not matter, and few long loops are faster than many short."""
    if has_effects:
        return panel.starts
    length = (
        panel.n_rows if block_count(np.count_nonzero(panel.censored)) == 1 else BLOCK_ROWS // 4 + 1
    )
    return np.append(np.arange(0, panel.n_rows, length), panel.n_rows)


def block_count(censored_rows: SupportsInt) -> int:
    return max(int(censored_rows) // BLOCK_ROWS, 1)


def plain_data(panel: Panel, has_effects: bool) -> tuple[PlainData, Ints]:
    """The sweep's arrays, and the panel's row for each latent value."""
    starts = unit_starts(panel, has_effects)
    sizes = np.diff(starts)
    n_censored = group_sums(panel.censored, starts).astype(np.int64)
    active = np.flatnonzero(n_censored)
    active = active[np.lexsort((n_censored[active], sizes[active]))]  # predictable loop lengths
    rank = np.zeros(len(sizes), dtype=np.int64)
    rank[active] = np.arange(len(active))
    rows = np.flatnonzero(panel.censored)
    rows = rows[np.argsort(np.repeat(rank, n_censored), kind="stable")]

    seen = np.where(panel.censored, 0.0, panel.low)
    unit_X, observed_sum = group_sums(panel.X, starts), group_sums(seen, starts)
    pooled, cross = pool(panel.X, seen, unit_X, np.where(n_censored, 0.0, observed_sum), sizes)
    unit_X = _columns(unit_X, active)
    del seen, rank  # before the largest array is made
    low, high = panel.low[rows], panel.high[rows]
    above = low > -np.inf
    data = PlainData(
        X=_columns(panel.X, rows),
        limit=np.where(above, low, high),
        side=np.where(above, 1.0, -1.0),
        far_limit=np.where(above, high, low),
        brackets=indices(np.flatnonzero(above & (high < np.inf))),
        starts=offsets(n_censored[active]),
        size=sizes[active].astype(float),
        unit_X=unit_X,
        observed_sum=observed_sum[active],
        group_starts=np.searchsorted(sizes[active], [*pooled.size, np.inf]),
        pooled=pooled,
        cross=cross,
    )
    return data, rows


def _columns(X: Floats, rows: Ints, block: int = 8192) -> Floats:
    """`X[rows].T` in C order, without a second copy."""
    columns = np.empty((X.shape[1], len(rows)))
    for first in range(0, len(rows), block):
        columns[:, first : first + block] = X[rows[first : first + block]].T
    return columns


def cut_into_blocks(data: PlainData) -> list[PlainData]:
    """Runs of whole units, which depend on the data alone. Their crosses start from 0."""
    if (count := block_count(len(data.limit))) == 1:
        return [data]
    cuts = np.searchsorted(data.starts, np.arange(count + 1) * len(data.limit) // count)
    blocks, nothing = [], np.zeros_like(data.cross)
    for first, end in pairwise(np.unique(cuts).tolist()):
        rows = slice(*data.starts[[first, end]].tolist())
        brackets = data.brackets[
            slice(*data.brackets.searchsorted(indices([rows.start, rows.stop])))
        ]
        block = data._replace(
            limit=data.limit[rows],
            side=data.side[rows],
            far_limit=data.far_limit[rows],
            brackets=indices(brackets - rows.start),
            starts=data.starts[first : end + 1] - rows.start,
            size=data.size[first:end],
            observed_sum=data.observed_sum[first:end],
            group_starts=data.group_starts.clip(first, end) - first,
            cross=nothing,
            first_row=rows.start,
            first_unit=first,
        )
        blocks.append(block)
    return blocks


def plain_scratch(*parts: PlainData) -> Scratch:
    """Large enough for any one of them."""
    rows, units = max(len(part.limit) for part in parts), max(len(part.size) for part in parts)
    data = parts[0]
    return Scratch(
        **zeros(rows, "row_mean", "bound"),
        pending=np.zeros(rows, dtype=np.uint64),
        **zeros(units, "unit_mean", "effect", "unit_sum"),
        cross=data.cross.copy(),
        gram=np.zeros((len(data.X) + 1, len(data.X) + 1)),
        squares=np.zeros(len(data.cross)),
        candidates=np.zeros(CANDIDATES),
    )
