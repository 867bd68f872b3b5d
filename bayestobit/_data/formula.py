"""From a formula and a frame to a matrix, and the same again for new rows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import formulaic
import numpy as np
import pandas as pd

from bayestobit._data.columns import as_numbers, as_regressor
from bayestobit._data.formula_check import Variables
from bayestobit._errors import DataError, ModelError, listing
from bayestobit._numerics.arrays import Floats


def parse(formula: str) -> tuple[Any, Any]:
    """The terms on the left, or None, and the terms on the right. Nothing is evaluated."""
    if not isinstance(formula, str):
        raise ModelError(f"A formula must be text such as 'y ~ x', not {formula!r}.")
    try:
        parsed: Any = formulaic.Formula(formula)
        left, right = (parsed.lhs, parsed.rhs) if hasattr(parsed, "lhs") else (None, parsed)
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        if "|" not in formula:
            reason = str(error).splitlines()[0]
            raise ModelError(f"Cannot read the formula {formula!r}: {reason}") from None
        left = right = ()
    if isinstance(left, tuple) or isinstance(right, tuple):
        raise ModelError("A formula has no `|`. Name the unit with entity=, as in entity='id'.")
    return left, right


@dataclass(frozen=True, eq=False)
class Encoder:
    """One side of a formula, with the categories, centres and knots of the fitted rows."""

    spec: formulaic.ModelSpec
    variables: tuple[str, ...]  # the raw columns that it reads
    categories: dict[str, pd.Index]  # the levels of each categorical variable
    context: Mapping[str, Any]

    @property
    def names(self) -> list[str]:
        return list(self.spec.column_names)

    @property
    def term_columns(self) -> list[list[int]]:
        return [list(columns) for columns in self.spec.term_indices.values()]

    def clean(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The raw variables of new rows, typed as in the fit. Missing values stay missing."""
        cleaned = {}
        for name in self.variables:
            values = frame[name].reset_index(drop=True)
            if name not in self.categories:
                cleaned[name] = as_numbers(values)
                continue
            levels = self.categories[name]
            codes = levels.get_indexer(values.astype(object))
            if (unseen := (codes < 0) & values.notna()).any():
                raise DataError(
                    f"Column {name!r} has {listing(values[unseen].unique())}, which the fit never "
                    f"saw. Its categories are {listing(levels, most=10)}."
                )
            cleaned[name] = pd.Categorical.from_codes(codes, levels)
        return pd.DataFrame(cleaned, index=pd.RangeIndex(len(frame))).set_axis(frame.index)

    def matrix(self, frame: pd.DataFrame, **context: Any) -> Floats:
        """One row for each of `frame`'s: all NaN where a variable is missing."""
        cleaned = self.clean(frame)
        complete = cleaned.notna().all(axis=1).to_numpy()
        matrix = np.full((len(frame), len(self.names)), np.nan)
        if complete.any():
            matrix[complete] = _evaluate(self.spec, cleaned[complete], {**self.context, **context})[
                0
            ]
        return matrix


def clean_variables(frame: pd.DataFrame, variables: Variables) -> pd.DataFrame:
    """The formula's columns as floats or categories, indexed by position."""
    columns = {
        name: as_regressor(frame[name].reset_index(drop=True), variables.is_categorical(name))
        for name in variables.names
    }
    return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)))


def fit_encoder(
    terms: Any, rows: pd.DataFrame, context: Mapping[str, Any]
) -> tuple[Floats, Encoder]:
    """`rows` come from `clean_variables`, and are complete."""
    used = {
        name: rows[name].cat.remove_unused_categories() for name in rows.select_dtypes("category")
    }
    rows = rows.assign(**used)
    spec = formulaic.ModelSpec(formula=terms, na_action="ignore", output="numpy")
    matrix, spec = _evaluate(spec, rows, context)
    categories = {name: values.cat.categories for name, values in used.items()}
    return matrix, Encoder(spec, tuple(rows.columns), categories, context)


def _evaluate(
    spec: formulaic.ModelSpec, rows: pd.DataFrame, context: Mapping[str, Any]
) -> tuple[Floats, formulaic.ModelSpec]:
    try:
        with np.errstate(all="ignore"):  # callers name the rows that are not finite
            matrix = spec.get_model_matrix(rows.reset_index(drop=True), context=dict(context))
        return np.asarray(matrix.__wrapped__, dtype=float), matrix.model_spec
    except (formulaic.errors.FormulaicError, ValueError, TypeError) as error:
        raise ModelError(f"Cannot evaluate the formula on these data: {error}") from error


def require_finite(matrix: Floats, names: list[str], labels: pd.Index) -> None:
    bad = ~np.isfinite(matrix)
    for column in np.flatnonzero(bad.any(axis=0)):
        raise DataError(
            f"{names[column]!r} is infinite or undefined, as from the log of 0, in rows "
            f"{listing(labels[bad[:, column]])}. Change the term, or set those values to missing."
        )
