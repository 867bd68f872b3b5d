"""The rows that a model explains, with their outcome and what is known of its past."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayestobit._data.formula import Encoder
from bayestobit._data.frame import select
from bayestobit._data.limits import Censoring, binary_censoring, censor, row_limits
from bayestobit._data.periods import looks_like_packed_dates
from bayestobit._data.rows import Rows, arrange, consecutive
from bayestobit._data.size import check_size
from bayestobit._errors import DataError, ModelError, listing
from bayestobit._model.inputs import Inputs
from bayestobit._model.options import Options
from bayestobit._numerics.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Outcome:
    rows: Rows
    raw: Floats  # before it is clipped to the limits
    censoring: Censoring
    lags: Floats  # (rows, lags): observed lags whole; of latent ones, what Wooldridge conditions on
    conditioning_rows: Ints  # (units, lags) under Wooldridge's condition; else (units, 0)
    conditioning_outcome: Floats
    encoder: Encoder


def modelled_outcome(inputs: Inputs, options: Options) -> Outcome:
    rows = _usable_rows(inputs, options)
    matrix, encoder = inputs.evaluate("outcome", rows)
    raw = matrix[:, 0]
    censoring = _censor(raw, inputs, rows, options)

    # Wooldridge conditions on each unit's first outcomes, so those rows are not modelled.
    n_conditioned = options.lags if options.initial_condition == "wooldridge" else 0
    modelled = rows.place >= n_conditioned
    conditioned = np.flatnonzero(~modelled).reshape(len(rows.starts) - 1, n_conditioned)
    return Outcome(
        rows=rows.keep(modelled, "conditioned on as an initial value"),
        raw=raw[modelled],
        censoring=censoring.take(modelled) if n_conditioned else censoring,
        lags=_lag_columns(censoring, rows.place, n_conditioned, options)[modelled],
        conditioning_rows=rows.positions[conditioned],
        conditioning_outcome=censoring.outcome[conditioned],
        encoder=encoder,
    )


def _usable_rows(inputs: Inputs, options: Options) -> Rows:
    rows = arrange(inputs.frame, inputs.present, options.entity, options.time)
    if options.needs_order and rows.calendar is not None:
        if rows.calendar.kind == "unordered":
            raise DataError(
                f"The order of the periods in {options.time!r} ({listing(rows.calendar.detail, 3)})"
                " is not known. Use numbers, dates, text such as '2020Q1', or an ordered "
                "categorical."
            )
        if looks_like_packed_dates(rows.calendar, rows.ticks):
            raise DataError(
                f"The times in {options.time!r}, such as {rows.ticks[0]}, look like dates packed "
                "into numbers, whose differences are not their spacing. Convert them with "
                "pd.to_datetime or, if they are plain numbers, subtract the first."
            )
    if not options.lags:
        return rows
    if (longest := rows.place.max() + 1) <= options.lags:
        raise ModelError(
            f"No unit has more than {longest} row(s), so lags={options.lags} is too many."
        )
    check_size(len(rows.positions), options.lags)
    # With zero initial conditions even a unit's first row has a full equation.
    return consecutive(rows, options.lags * (options.initial_condition != "zero"), options.gaps)


def _censor(y: Floats, inputs: Inputs, rows: Rows, options: Options) -> Censoring:
    if options.binary:
        return binary_censoring(y, inputs.outcome_name)
    columns = [limit for limit in (options.lower, options.upper) if isinstance(limit, str)]
    frame = select(inputs.frame, columns).take(rows.positions)
    limits = row_limits(frame, options.lower, options.upper)
    return censor(y, *limits, inputs.outcome_name, frame.index)


def _lag_columns(censoring: Censoring, place: Ints, n_conditioned: int, options: Options) -> Floats:
    if place.max() < options.lags:
        raise ModelError(f"No unit has a run of periods long enough for lags={options.lags}.")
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
    return lags


def row_cautions(rows: Rows) -> Iterator[str]:
    if skipped := rows.dropped.get("outside its unit's longest run"):
        yield f"gaps='longest' left out {skipped:,} rows outside their unit's longest run."
