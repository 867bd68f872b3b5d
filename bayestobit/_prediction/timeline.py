"""New rows as targets: with their h_i, their lags, and the fitted rows that lead up to them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayestobit._data.frame import select
from bayestobit._errors import DataError, listing
from bayestobit._model.design import Design
from bayestobit._model.models import Model
from bayestobit._numerics.arrays import Bools, Floats, Ints, offsets
from bayestobit._prediction.newdata import NewRows, stages, with_effect_variables
from bayestobit._prediction.targets import BY_ROW, Targets, fitted_targets


def new_targets(
    model: Model, rows: NewRows, *, carried: Ints, linked: bool
) -> tuple[Targets, Ints]:
    """The targets, and the caller's complete rows that lack an earlier period and are left out.

    `linked` targets include their units' fitted rows, as carried lags and AR(1) errors need.
    """
    design = model._design
    rows = with_effect_variables(design, rows)
    if linked or model.lags:
        _refuse_duplicates(rows)
    stage = np.zeros_like(rows.periods)
    if model.lags:
        stage = stages(design, rows.unit, rows.periods, rows.complete)
    usable = rows.complete & (stage >= 0)
    candidates = np.hstack(
        [
            rows.regressors,
            _lag_values(model, rows, stage, carry=len(carried) > 0),
            _unit_values(design, rows, stage, usable),
        ]
    )
    in_equation = np.minimum(stage, design.panel.n_initial)[:, None] == design.equation
    X = np.where(in_equation, candidates[:, design.source], 0.0)
    starts, fitted_unit = _group(design, rows.unit)
    targets = Targets(
        X=X,
        starts=starts,
        fitted_unit=fitted_unit,
        fitted_row=np.full(len(X), -1),
        origin=rows.origin,
        periods=rows.periods,
        stage=stage,
        waves=rows.waves,
        lower=rows.lower,
        upper=rows.upper,
        carried=carried,
    ).keep(usable & np.isfinite(X).all(axis=1))
    if linked:
        targets = _with_fitted_rows(design, targets)
    if len(carried):
        targets = targets.keep(targets.stage == targets.position)
    return targets, np.setdiff1d(rows.origin[usable], targets.origin)


def _refuse_duplicates(rows: NewRows) -> None:
    repeated = (np.diff(rows.unit) == 0) & (np.diff(rows.periods) == 0)
    if repeated.any():
        raise DataError(
            f"Rows {listing(rows.frame.index[1:][repeated])} duplicate another row's unit and "
            "period. This prediction follows each unit through time: pass one scenario a call."
        )


def _group(design: Design, unit: Ints) -> tuple[Ints, Ints]:
    numbers, sizes = np.unique(unit, return_counts=True)
    return offsets(sizes), np.where(numbers < design.panel.n_units, numbers, -1)


def _outcomes_at(design: Design, rows: NewRows, stage: Ints, wanted: Ints) -> Floats:
    """The outcome of each row's unit at stage `wanted`: the caller's, or else the fitted one."""
    panel, n = design.panel, design.conditioning_rows.shape[1]
    units = [rows.unit, panel.unit, np.repeat(np.arange(panel.n_units), n)]
    stages = [stage, panel.position, np.tile(np.arange(-n, 0), panel.n_units)]
    known = pd.Series(
        np.concatenate([rows.outcome, design.outcome, design.conditioning_outcome.ravel()]),
        [np.concatenate(units), np.concatenate(stages)],
    ).dropna()
    wanted_rows = pd.MultiIndex.from_arrays([rows.unit, wanted])
    return known[~known.index.duplicated()].reindex(wanted_rows).to_numpy()


def _lag_values(model: Model, rows: NewRows, stage: Ints, carry: bool) -> Floats:
    values = np.zeros((len(stage), model.lags))
    for lag in range(1, model.lags + 1):
        given = np.where(stage >= lag, not carry, model.initial == "wooldridge")
        values[given, lag - 1] = _outcomes_at(model._design, rows, stage, stage - lag)[given]
    return values


def _unit_values(design: Design, rows: NewRows, stage: Ints, usable: Bools) -> Floats:
    """A fitted unit keeps its h_i and initial values; a new unit's come from its own rows."""
    values = np.full((len(stage), design.unit_values.shape[1]), np.nan)
    fitted = rows.unit < design.panel.n_units
    values[fitted] = design.unit_values[rows.unit[fitted]]
    new, terms = usable & ~fitted, design.unit_terms
    if terms.names and new.any():
        starts = _group(design, rows.unit[new])[0]
        if terms.kind == "chamberlain":
            _require_fitted_periods(design, rows, new, starts)
        frame = select(rows.frame[new], terms.encoder.variables if terms.encoder else ())
        h = terms.values(rows.regressors[new], frame, starts)
        values[new, : len(terms.names)] = np.repeat(h, np.diff(starts), axis=0)
    n_initial_values = values.shape[1] - len(terms.names)
    for back in range(-n_initial_values, 0):
        values[new, back] = _outcomes_at(design, rows, stage, np.full_like(stage, back))[new]
    return values


def _require_fitted_periods(design: Design, rows: NewRows, new: Bools, starts: Ints) -> None:
    place = np.arange(starts[-1]) - np.repeat(starts[:-1], np.diff(starts))
    if (misplaced := rows.waves[new] != place).any():
        raise DataError(
            f"Chamberlain's effects need a new unit's rows once in each fitted period "
            f"({listing(design.wave_labels)}), but rows {listing(rows.frame.index[new][misplaced])}"
            " break that pattern. Pass those periods alone, or fit effects='mundlak'."
        )


def _with_fitted_rows(design: Design, targets: Targets) -> Targets:
    """Merge in each unit's fitted rows. A new row takes the place of one in the same period."""
    seen = np.flatnonzero(targets.fitted_unit >= 0)
    fitted = fitted_targets(design).take(targets.fitted_unit[seen]).carrying(targets.carried)
    fitted = replace(fitted, origin=np.full_like(fitted.origin, -1))
    unit = np.concatenate([targets.unit, seen[fitted.unit]])
    merged = {
        name: np.concatenate([getattr(targets, name), getattr(fitted, name)]) for name in BY_ROW
    }
    order = np.lexsort((merged["periods"], unit))  # stable, so a new row precedes its fitted twin
    twins = np.flatnonzero((np.diff(unit[order]) == 0) & (np.diff(merged["periods"][order]) == 0))
    merged["fitted_row"][order[twins]] = merged["fitted_row"][order[twins + 1]]
    order = np.delete(order, twins + 1)
    starts = offsets(np.bincount(unit[order]))
    return replace(targets, starts=starts, **{name: merged[name][order] for name in BY_ROW})
