"""Expected outcomes, in the population or given a unit's history."""

from typing import Any

import numpy as np
import pandas as pd

from bayestobit._errors import DataError, DataWarning, ModelError, listing, warn
from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._prediction.blocks import map_blocks, map_random_blocks
from bayestobit._prediction.fit import COLUMNS, Fit, Request, table
from bayestobit._prediction.history import draw_past, rows_involved
from bayestobit._prediction.moments import Population, covered, sd_given_past
from bayestobit._prediction.newdata import Needs, as_frame, read_rows
from bayestobit._prediction.paths import run_forward
from bayestobit._prediction.response import Response
from bayestobit._prediction.targets import Targets, fitted_targets
from bayestobit._prediction.timeline import new_targets
from bayestobit._prediction.uncertainty import summarize_draws

Piece = tuple[Ints, Floats]  # positions in the caller's table, and their rows of output


def predict(fit: Fit, data: Any, kind: str, conditional: bool, request: Request) -> pd.DataFrame:
    design = fit.design
    response = Response.of(design, kind)
    if not isinstance(conditional, bool | np.bool_):
        raise ModelError(f"conditional must be True or False, not {conditional!r}.")
    if conditional:
        fit.require_joint("predict(conditional=True)")
    fit.require_levels("predict")
    layout = design.layout
    informative = conditional and bool(layout.has_effects or layout.has_ar or fit.model.lags)
    frame = design.frame if data is None else as_frame(fit.model, data)
    if data is None:
        targets = _own_targets(fit, response, informative)
    else:
        targets, unreached = _targets(fit, frame, response, informative)
        _warn_unreached(frame.index[unreached])
    with_history = (targets.fitted_unit >= 0) & informative
    pieces = _averaged(fit, targets.take(np.flatnonzero(~with_history)), response, request)
    if with_history.any():
        pieces += _given_history(fit, targets.take(np.flatnonzero(with_history)), response, request)
    scale = response.label + (" given history" if conditional else "")
    return table(scatter(pieces, len(frame), len(COLUMNS)), frame.index, scale)


def scatter(pieces: list[Piece], rows: int, columns: int) -> Floats:
    values = np.full((rows, columns), np.nan)
    for origin, piece in pieces:
        values[origin[origin >= 0]] = piece[origin >= 0]
    return values


def _targets(
    fit: Fit, frame: pd.DataFrame, response: Response, conditional: bool
) -> tuple[Targets, Ints]:
    model, design = fit.model, fit.design
    carried = design.panel.lag_columns
    linked = len(carried) > 0 or (conditional and design.layout.has_ar)
    in_order = linked or model.lags > 0 or model.effects == "chamberlain"
    needs = Needs(
        limits=response.kind != "latent",
        entity=conditional or in_order or len(design.layout.columns("effect")) > 0,
        time=in_order or fit.waves is not None,
        outcomes=model.lags > 0 and (model.lagged == "observed" or model.initial == "wooldridge"),
    )
    rows = read_rows(model, frame, needs)
    if fit.waves is not None and (unfitted := (rows.waves < 0) & rows.complete).any():
        raise DataError(
            f"{fit.method} estimates a variance for each fitted period, so it cannot predict rows "
            f"{listing(rows.frame.index[unfitted])}, which are in other periods. Fit the model "
            "with bt.sample or bt.classical.ml."
        )
    return new_targets(model, rows, carried=carried, linked=linked)


def _own_targets(fit: Fit, response: Response, conditional: bool) -> Targets:
    """Rows that were dropped only for want of an outcome get a prediction too, where possible."""
    design = fit.design
    unused = np.ones(len(design.frame), dtype=bool)
    unused[design.rows] = unused[design.conditioning_rows] = False
    if design.frame.loc[unused, list(design.encoder.variables)].notna().all(axis=1).any():
        try:
            return _targets(fit, design.frame, response, conditional)[0]
        except (DataError, ModelError):  # such as a category that only those rows have
            pass
    return fitted_targets(design)


def _warn_unreached(labels: pd.Index) -> None:
    if len(labels):
        warn(
            f"Rows {listing(labels)} have no prediction, because a lag needs an earlier period "
            "that is missing or, as a latent initial value, censored. Include those periods, or "
            "use forecast() for future ones.",
            DataWarning,
        )


def _averaged(fit: Fit, targets: Targets, response: Response, request: Request) -> list[Piece]:
    targets = covered(fit, targets)
    vectors = request.probes(fit, len(targets.X))
    distribution = Population(fit, vectors, targets)

    def summarize(block: Targets) -> Piece:
        values = response.value(*distribution.moments(block), block.lower, block.upper)
        summary = fit.values.summarize(values, request.level)
        return block.origin, response.confine(summary, block.lower, block.upper)

    return map_blocks(summarize, targets, len(vectors))


def _given_history(fit: Fit, targets: Targets, response: Response, request: Request) -> list[Piece]:
    design = fit.design
    vectors, rng = request.sample(fit, rows_involved(design, targets))
    p = design.layout.unpack(vectors)

    def summarize(block: Targets, rng: np.random.Generator) -> Piece:
        effects, past = draw_past(design, block, p, rng)
        mean = run_forward(design, block, p, effects, None, past).mean
        values = response.value(mean, sd_given_past(block, p), block.lower, block.upper)
        return block.origin, summarize_draws(values, request.level)

    return map_random_blocks(summarize, targets, len(vectors), rng)
