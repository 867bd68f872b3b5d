"""The predictive distribution of periods after a unit's last fitted one."""

from typing import Any

import numpy as np
import pandas as pd

from bayestobit._data.frame import column_names
from bayestobit._errors import DataError, DataWarning, check_choice, listing, warn
from bayestobit._model.design import Design
from bayestobit._model.models import Model
from bayestobit._numerics.arrays import Floats
from bayestobit._prediction.blocks import map_random_blocks
from bayestobit._prediction.fit import COLUMNS, Fit, Request, table
from bayestobit._prediction.history import draw_past, rows_involved, stratified_normals
from bayestobit._prediction.mixture import summarize_mixture
from bayestobit._prediction.newdata import Needs, NewRows, as_frame, read_rows
from bayestobit._prediction.paths import Path, observe, run_forward
from bayestobit._prediction.predict import Piece, scatter
from bayestobit._prediction.response import Response
from bayestobit._prediction.targets import Targets
from bayestobit._prediction.timeline import new_targets

_COLUMNS = (*COLUMNS, "p_censored", "p_lower", "p_upper")


def forecast(fit: Fit, future: Any, kind: str, request: Request) -> pd.DataFrame:
    check_choice("kind", kind, ("censored", "latent"))
    fit.require_joint("forecast")
    model, design = fit.model, fit.design
    frame = as_frame(model, future)
    linked = model._options.needs_order
    timed = linked or _has_comparable_times(model, frame)
    rows = read_rows(model, frame, Needs(entity=True, time=timed))
    if timed and model.entity is not None:
        _check_periods(model, rows)
    lags = design.layout.columns("lag")
    targets, unreached = new_targets(model, rows, carried=lags, linked=linked)
    if len(unreached):
        warn(
            f"Rows {listing(frame.index[unreached])} have no forecast, because their lags pass "
            "through an earlier row that lacks a regressor. Fill in that row.",
            DataWarning,
        )
    vectors, rng = request.sample(fit, rows_involved(design, targets))
    p = design.layout.unpack(vectors)

    def summarize(block: Targets, rng: np.random.Generator) -> Piece:
        effects, past = draw_past(design, block, p, rng)
        path = run_forward(
            design, block, p, effects, lambda n: stratified_normals(rng, n, len(vectors)), past
        )
        new = block.origin >= 0
        path, limits = Path(*(part[new] for part in path)), (block.lower[new], block.upper[new])
        return block.origin[new], _summarize(design, path, *limits, kind, request.level)

    pieces = map_random_blocks(summarize, targets, len(vectors), rng)
    scale = "forecast of y*" if kind == "latent" else "forecast of y"
    return table(scatter(pieces, len(frame), len(_COLUMNS)), frame.index, scale, _COLUMNS)


def _has_comparable_times(model: Model, frame: pd.DataFrame) -> bool:
    """A static model needs no times, but where they are given they should lie in the future."""
    calendar = model._design.calendar
    is_numeric = calendar is not None and calendar.kind not in ("ordered", "unordered")
    return is_numeric and model.time in column_names(frame)


def _check_periods(model: Model, rows: NewRows) -> None:
    panel, labels = model._design.panel, rows.frame.index
    fitted = rows.unit < panel.n_units
    if model.initial == "wooldridge" and not fitted.all():
        raise DataError(
            f"Rows {listing(labels[~fitted])} belong to units that were not fitted. Wooldridge's "
            "initial condition needs a unit's first outcomes, which a forecast never reads. Use "
            "predict() on rows that include them, or initial='heckman'."
        )
    last_row = panel.starts[np.where(fitted, rows.unit, 0) + 1] - 1
    last = panel.periods[last_row]
    # In ticks, since a static model takes times that fall between its periods.
    if (early := fitted & (rows.ticks <= model._design.ticks[last_row])).any():
        raise DataError(
            f"Rows {listing(labels[early])} are not later than their unit's last fitted period. "
            "For those, use predict(conditional=True)."
        )
    first = np.diff(rows.unit, prepend=-1) > 0
    previous = np.where(first, np.where(fitted, last, rows.periods), np.roll(rows.periods, 1))
    if model.lags and (skipping := rows.periods > previous + 1).any():
        raise DataError(
            f"With lags a forecast needs the regressors of every period after a unit's last fitted "
            f"one, but rows {listing(labels[skipping])} skip a period. Add the rows between."
        )


def _summarize(
    design: Design, path: Path, lower: Floats, upper: Floats, kind: str, level: float
) -> Floats:
    """Given the simulated past a row is normal, so only the SD of y uses its own simulation."""
    summary = summarize_mixture(path.mean, path.sd, level)
    if kind == "censored":
        response = Response.of(design, kind)
        summary[:, 0] = response.value(path.mean, path.sd, lower, upper).mean(axis=1)
        summary[:, 1] = (
            np.sqrt(summary[:, 0] * (1 - summary[:, 0]))
            if response.binary
            else observe(design, path.latent, lower, upper).std(axis=1)
        )
        summary[:, 2:] = observe(design, summary[:, 2:], lower, upper)
    between, far = Response("probability").value, np.full(len(lower), np.inf)
    below = between(path.mean, path.sd, -far, lower).mean(axis=1)
    above = between(path.mean, path.sd, upper, far).mean(axis=1)
    return np.column_stack([summary, np.minimum(below + above, 1.0), below, above])
