"""A model's formulas, checked, with the columns that they read."""

from typing import Any

import pandas as pd

from bayestobit._data.formula import (
    Encoder,
    Side,
    check_side,
    clean_variables,
    fit_encoder,
    parse,
    require_finite,
)
from bayestobit._data.frame import column_names, select
from bayestobit._data.rows import Rows
from bayestobit._errors import ModelError
from bayestobit._model.effects import unit_mean
from bayestobit._model.options import Options
from bayestobit._numerics.arrays import Floats


class Inputs:
    """The parts are "outcome", "regressors" and, given an effects formula, "effects"."""

    def __init__(self, data: pd.DataFrame, options: Options) -> None:
        self._sides, self._context = _sides(options), options.context
        effects_context = {**options.context, "mean": unit_mean}
        variables = {
            part: check_side(
                side, column_names(data), effects_context if part == "effects" else options.context
            )
            for part, side in self._sides.items()
        }
        keys = [options.entity, options.time, options.lower, options.upper]
        names = [name for found in variables.values() for name in found]
        self.frame = select(data, [*(key for key in keys if isinstance(key, str)), *names])
        self._cleaned = {
            part: clean_variables(self.frame, found, outcome=part == "outcome")
            for part, found in variables.items()
        }
        (self.outcome_name,) = self._sides["outcome"].expressions

    @property
    def present(self) -> dict[str, Any]:
        """For each variable, which input rows have it."""
        present: dict[str, Any] = {}
        for cleaned in self._cleaned.values():
            for name, values in cleaned.values.items():
                present[name] = present.get(name, True) & ~values.array.isna()
        return present

    def evaluate(self, part: str, rows: Rows) -> tuple[Floats, Encoder]:
        passing = {"mean": unit_mean(rows.starts)} if part == "effects" else {}
        cleaned = self._cleaned[part].take(rows.positions)
        matrix, encoder = fit_encoder(self._sides[part], cleaned, self._context, **passing)
        if part != "outcome":  # an outcome may be infinite past a limit
            require_finite(matrix, encoder.names, self.frame.index[rows.positions])
        elif encoder.names != [self.outcome_name]:
            raise ModelError(f"The outcome {self.outcome_name!r} must be one column of numbers.")
        return matrix, encoder


def _sides(options: Options) -> dict[str, Side]:
    left, right = parse(options.formula)
    if left is None or len(left.expressions) != 1:
        raise ModelError(f"The formula needs one outcome, as in 'y ~ x', not {options.formula!r}.")
    if left.terms[0] in right.terms:
        raise ModelError(
            f"{left.terms[0]} is on both sides of the formula. For its lag, use lags=."
        )
    sides = {"outcome": left, "regressors": right}
    if options.has_effects_formula:
        outcome, sides["effects"] = parse(options.effects)
        if outcome is not None:
            raise ModelError("An effects formula has no left side, as in '~ mean(x)'.")
    return sides
