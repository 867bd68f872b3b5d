"""From a frame and checked options to a design."""

from typing import Any

import numpy as np
import pandas as pd

from bayestobit._data.columns import as_numbers
from bayestobit._data.formula import clean_variables, fit_encoder, parse, require_finite
from bayestobit._data.formula_check import check_terms
from bayestobit._data.frame import column_names, select
from bayestobit._data.limits import Censoring, binary_censoring, censor, row_limits
from bayestobit._data.periods import time_label
from bayestobit._data.rows import Rows, arrange, consecutive
from bayestobit._errors import DataError, DataWarning, ModelError, listing, warn
from bayestobit._model import effects, identification
from bayestobit._model.columns import Candidates, check_width, choose_columns, refuse_clashes
from bayestobit._model.design import Design
from bayestobit._model.layout import Layout, Role, initial_name
from bayestobit._model.options import Options
from bayestobit._model.panel import Panel
from bayestobit._model.priors import stated_priors
from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._numerics.linear import independent_columns


class _Inputs:
    """The checked formulas, and the cleaned columns that each reads, for every input row."""

    def __init__(self, data: pd.DataFrame, options: Options) -> None:
        left, right = parse(options.formula)
        if left is None or len(left) != 1:
            raise ModelError(
                f"The formula needs one outcome, as in 'y ~ x', not {options.formula!r}."
            )
        self.terms: dict[str, Any] = {"outcome": left, "regressors": right}
        if options.has_effects_formula:
            outcome, self.terms["effects"] = parse(options.effects)
            if outcome is not None:
                raise ModelError("An effects formula has no left side, as in '~ mean(x)'.")
        extra = {"effects": {"mean": None}}
        variables = {
            part: check_terms(terms, column_names(data), {**options.context, **extra.get(part, {})})
            for part, terms in self.terms.items()
        }
        keys = [options.entity, options.time, options.lower, options.upper]
        names = [name for found in variables.values() for name in found.names]
        self.frame = select(data, [*(key for key in keys if isinstance(key, str)), *names])
        self.values = {
            part: clean_variables(self.frame, found) for part, found in variables.items()
        }
        self.present = pd.concat([values.notna() for values in self.values.values()], axis=1)
        self.context = options.context

    def evaluate(self, part: str, rows: Rows, **context: Any) -> tuple[Floats, Any]:
        values = self.values[part].iloc[rows.positions]
        matrix, encoder = fit_encoder(self.terms[part], values, {**self.context, **context})
        if part != "outcome":
            require_finite(matrix, encoder.names, self.frame.index[rows.positions])
        return matrix, encoder


def build_design(data: pd.DataFrame, options: Options) -> Design:
    inputs = _Inputs(data, options)
    all_rows = _usable_rows(inputs, options)
    raw, outcome_name, all_censoring = _outcome(inputs, all_rows, options)

    # Wooldridge conditions on each unit's first outcomes, so those rows are not modelled.
    n_conditioned = options.lags if options.initial_condition == "wooldridge" else 0
    modelled = all_rows.place >= n_conditioned
    conditioned = np.flatnonzero(~modelled).reshape(len(all_rows.units), n_conditioned)
    rows = all_rows.keep(modelled, "conditioned on as an initial value")
    censoring = all_censoring.take(modelled) if n_conditioned else all_censoring
    lags = _lag_columns(all_censoring, all_rows, n_conditioned, options)[modelled]
    initial = all_censoring.outcome[conditioned[:, : n_conditioned * (options.effects != "none")]]

    _, first_seen, waves = np.unique(rows.ticks, return_index=True, return_inverse=True)
    times = (
        [] if options.time is None else inputs.frame[options.time].iloc[rows.positions[first_seen]]
    )
    wave_labels = tuple(time_label(time) for time in times)
    regressors, encoder = inputs.evaluate("regressors", rows)
    unit_terms = _unit_terms(inputs, rows, regressors, encoder.names, wave_labels, options)
    check_width(len(encoder.names) + len(unit_terms.names))
    h = unit_terms.values(regressors, inputs.frame.iloc[rows.positions], rows.starts)
    blocks: list[tuple[list[str], Role, bool]] = [
        (encoder.names, "regressor", True),
        ([f"lag{lag + 1}" for lag in range(options.lags)], "lag", False),
        (list(unit_terms.names), "effect", options.has_effects_formula),
        ([initial_name(period) for period in range(initial.shape[1])], "initial", False),
    ]
    by_unit = np.repeat(np.hstack([h, initial]), np.diff(rows.starts), axis=0)
    candidates = Candidates(
        np.hstack([regressors, lags, by_unit]),
        names=[name for names, _, _ in blocks for name in names],
        roles=[role for names, role, _ in blocks for _ in names],
        stated=[stated for names, _, stated in blocks for _ in names],
        term_columns=encoder.term_columns,
    )
    del regressors, by_unit  # each is as large as the design itself

    n_initial = options.lags if options.initial_condition == "heckman" else 0
    lag_columns = np.zeros(0, dtype=np.int64)
    arrays = censoring.low, censoring.high, rows.starts, rows.periods
    skeleton = Panel(candidates.matrix, *arrays, lag_columns, n_initial)
    identification.check_outcome(skeleton, raw[modelled], outcome_name, options)
    identification.check_covariance(skeleton, options)
    columns = choose_columns(candidates, skeleton.position, n_initial, options.latent_lags > 0)
    layout = Layout(
        columns.names,
        columns.roles,
        has_effects=options.effects != "none",
        has_sigma_e=not options.binary,
        has_ar=options.errors == "ar1",
        n_initial=n_initial,
    )
    refuse_clashes(
        (*layout.coef_names, *layout.covariance_names, *layout.terms[len(layout.names) :])
    )
    del candidates, skeleton
    panel = Panel(
        columns.X, *arrays, layout.columns("lag") if options.latent_lags else lag_columns, n_initial
    )

    separated = identification.separated_terms(panel, columns, encoder.term_columns)
    cautions = list(identification.cautions(panel, columns, options))
    cautions += [identification.separation_note(separated)] if separated else []
    if skipped := rows.dropped.get("outside its unit's longest run"):
        cautions.append(
            f"gaps='longest' left out {skipped:,} rows outside their unit's longest run."
        )
    for caution in cautions:
        warn(caution, DataWarning)
    return Design(
        frame=inputs.frame,
        rows=rows.positions,
        conditioning_rows=all_rows.positions[conditioned],
        conditioning_outcome=all_censoring.outcome[conditioned],
        dropped=rows.dropped,
        panel=panel,
        layout=layout,
        outcome_name=outcome_name,
        outcome=censoring.outcome,
        lower=censoring.lower,
        upper=censoring.upper,
        n_past_limit=int(censoring.past_limit.sum()),
        units=rows.units,
        calendar=rows.calendar,
        waves=waves,
        wave_labels=wave_labels,
        encoder=encoder,
        unit_terms=unit_terms,
        unit_values=np.hstack([h, initial]),
        source=columns.source,
        equation=columns.equation,
        separated=separated,
        stated_priors=stated_priors(options.priors, layout),
        notes=(*columns.notes, *cautions, *identification.caveats(options)),
    )


def _usable_rows(inputs: _Inputs, options: Options) -> Rows:
    rows = arrange(inputs.frame, inputs.present, options.entity, options.time)
    if options.needs_order and rows.calendar is not None and rows.calendar.kind == "unordered":
        raise DataError(
            f"The order of the periods in {options.time!r} ({listing(rows.calendar.detail, 3)}) is "
            "not known. Use numbers, dates, text such as '2020Q1', or an ordered categorical."
        )
    if not options.lags:
        return rows
    # With zero initial conditions even a unit's first row has a full equation.
    return consecutive(rows, options.lags * (options.initial_condition != "zero"), options.gaps)


def _outcome(inputs: _Inputs, rows: Rows, options: Options) -> tuple[Floats, str, Censoring]:
    name = str(inputs.terms["outcome"][0])
    if name in inputs.values["outcome"]:
        values = inputs.values["outcome"]
        inputs.values["outcome"] = values.assign(**{name: as_numbers(values[name])})
    matrix, _ = inputs.evaluate("outcome", rows)
    if matrix.shape[1] != 1:
        raise ModelError(f"The outcome {name!r} must be one column of numbers.")
    y = matrix[:, 0]
    if options.binary:
        return y, name, binary_censoring(y, name)
    frame = inputs.frame.iloc[rows.positions]
    return y, name, censor(y, *row_limits(frame, options.lower, options.upper), name, frame.index)


def _lag_columns(censoring: Censoring, rows: Rows, n_conditioned: int, options: Options) -> Floats:
    """Observed lags whole; of latent lags, only the values that Wooldridge conditions on."""
    place = rows.place
    known = censoring.outcome
    if options.latent_lags:
        known = np.where(place < n_conditioned, known, 0.0)
        if count := int(((place < n_conditioned) & (censoring.low < censoring.high)).sum()):
            raise ModelError(
                f"Wooldridge's initial condition needs each unit's first latent values, but "
                f"{count:,} of them are censored. Use initial='heckman'."
            )
    lags = np.zeros((len(place), options.lags))
    for lag in range(1, options.lags + 1):
        lags[:, lag - 1] = np.where(place >= lag, np.roll(known, lag), 0.0)
    if options.lags and place.max() < options.lags:
        raise ModelError(
            f"No unit has more than {options.lags} rows, so lags={options.lags} is too many."
        )
    return lags


def _unit_terms(
    inputs: _Inputs,
    rows: Rows,
    regressors: Floats,
    names: list[str],
    waves: tuple[str, ...],
    options: Options,
) -> effects.UnitTerms:
    starts: Ints = rows.starts
    if options.has_effects_formula:
        matrix, encoder = inputs.evaluate("effects", rows, mean=effects.unit_mean(starts))
        return effects.formula_terms(matrix, encoder, starts)
    if options.effects in ("none", "random"):
        return effects.UnitTerms(options.effects)
    usable = independent_columns(regressors)
    if options.effects == "mundlak":
        return effects.mundlak_terms(regressors, names, starts, usable)
    return effects.chamberlain_terms(regressors, names, starts, usable, list(waves))
