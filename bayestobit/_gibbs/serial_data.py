"""The arrays of the serial sweep."""

from typing import NamedTuple

import numpy as np

from bayestobit._gibbs.algebra import zeros
from bayestobit._gibbs.whitening import (
    Kinds,
    Residuals,
    Spread,
    classify,
    empty_sums,
)
from bayestobit._model.panel import Panel
from bayestobit._model.spacing import typical_gap
from bayestobit._numerics.arrays import Floats, Ints

BLOCK = 256  # rows filtered at a time, so that their cross-products stay in cache


class SerialData(NamedTuple):
    X: Floats  # (coefficients, rows)
    y: Floats
    side: Floats
    starts: Ints
    censored_rows: Ints
    lag_columns: Ints
    n_initial: int
    typical_gap: float  # 1 without AR(1) errors
    row_kind: Ints
    row_cell: Ints
    kinds: Kinds


class Scratch(NamedTuple):
    z: Floats  # by row
    residual: Floats
    lags: Floats  # (latent lags, rows): their columns of X, completed
    own: Floats  # the filter, by row
    previous: Floats
    loading: Floats
    innovation: Floats  # by row of one unit
    direction: Floats
    response: Floats
    rows: Floats  # (coefficients + 1, BLOCK)
    gram: Floats
    sums: Residuals
    spread: Spread


def serial_data(panel: Panel, has_ar: bool) -> tuple[SerialData, Ints]:
    """The sweep's arrays, and the panel's row for each latent value."""
    kinds, row_kind, row_cell = classify(panel, has_ar)
    rows = np.flatnonzero(panel.censored)
    data = SerialData(
        np.ascontiguousarray(panel.X.T),
        panel.y.copy(),
        panel.side.copy(),
        panel.starts.astype(np.int64),
        rows,
        panel.lag_columns.astype(np.int64),
        int(panel.n_initial),
        typical_gap(panel) if has_ar else 1.0,
        row_kind,
        row_cell,
        kinds,
    )
    return data, rows


def serial_scratch(data: SerialData) -> Scratch:
    (k, n), longest = data.X.shape, np.diff(data.starts).max()
    sums, spread = empty_sums(data.kinds)
    return Scratch(
        z=data.y.copy(),
        lags=np.zeros((len(data.lag_columns), n)),
        **zeros(n, "residual", "own", "previous", "loading"),
        **zeros(longest, "innovation", "direction", "response"),
        rows=np.zeros((k + 1, BLOCK)),
        gram=np.zeros((k + 1, k + 1)),
        sums=sums,
        spread=spread,
    )
