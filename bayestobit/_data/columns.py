"""Columns of any dtype as plain numbers or categories."""

import numpy as np
import pandas as pd
from pandas.api import types

from bayestobit._errors import DataError, listing

MISSING_MARKS = ("", ".", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "#N/A")


def as_numbers(values: pd.Series) -> pd.Series:
    """Floats, with NaN where missing. Text must spell a number."""
    numbers, unread = _read_numbers(values)
    if unread.any():
        raise DataError(
            f"Column {values.name!r} should hold numbers but has "
            f"{listing(values[unread].unique(), most=3)}. Replace those values, or, if the column "
            f"holds categories, write C({values.name}) in the formula."
        )
    return numbers


def as_regressor(values: pd.Series, categorical: bool) -> pd.Series:
    """Numbers wherever the column is mostly numbers, unless it is to be `categorical`."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values
    if not categorical:
        numbers, unread = _read_numbers(values)
        if unread.sum() <= numbers.notna().sum():
            return as_numbers(values) if unread.any() else numbers
    return values.astype("category")


def _read_numbers(values: pd.Series) -> tuple[pd.Series, pd.Series]:
    if types.is_numeric_dtype(values):
        numbers = pd.Series(values.to_numpy(float, na_value=np.nan), values.index, name=values.name)
        return numbers, pd.Series(False, values.index)
    text = values.astype(str).str.strip().replace({"True": "1", "False": "0"})
    present = values.notna() & ~text.isin(MISSING_MARKS)
    numbers = pd.to_numeric(text.where(present), errors="coerce").astype(float)
    return numbers, present & numbers.isna()
