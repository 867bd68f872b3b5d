"""An outcome and its limits as the interval that holds each latent value."""

import numbers
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayestobit._data.columns import as_numbers
from bayestobit._data.size import LARGEST_VALUE
from bayestobit._errors import DataError, ModelError, listing
from bayestobit._numerics.arrays import Bools, Floats

Limit = float | str | None


class Censoring(NamedTuple):
    outcome: Floats
    lower: Floats
    upper: Floats
    low: Floats
    high: Floats
    past_limit: Bools

    def take(self, rows: np.ndarray) -> "Censoring":
        return Censoring(*(values[rows] for values in self))


def check_limits(lower: Limit, upper: Limit) -> None:
    if lower is None and upper is None:
        raise ModelError(
            "No censoring limit was given. Pass lower= or upper= (a number, such as lower=0, or a "
            "column name), or lower=-np.inf for an uncensored model."
        )
    for name, limit, impossible in (("lower", lower, np.inf), ("upper", upper, -np.inf)):
        if limit is None or isinstance(limit, str):
            continue
        number = isinstance(limit, numbers.Real) and not isinstance(limit, bool)
        if not (number and (limit == -impossible or _is_moderate(limit))):
            raise ModelError(f"{name} must be a number or the name of a column, not {limit!r}.")
    if isinstance(lower, numbers.Real) and isinstance(upper, numbers.Real) and not lower < upper:
        raise ModelError(f"lower={lower} must be below upper={upper}.")


def _is_moderate(limit: float) -> bool:
    return abs(limit if isinstance(limit, int) else float(limit)) < LARGEST_VALUE


def row_limits(frame: pd.DataFrame, lower: Limit, upper: Limit) -> tuple[Floats, Floats]:
    """Each row's limits: -inf and +inf where it has none."""
    bounds = []
    for limit, absent in ((lower, -np.inf), (upper, np.inf)):
        if isinstance(limit, str):
            values = as_numbers(frame[limit]).to_numpy()
        else:
            values = np.full(len(frame), absent if limit is None else float(limit))
        bounds.append(np.where(np.isfinite(values), values, absent))
    if (crossed := bounds[0] >= bounds[1]).any():
        raise DataError(
            f"The lower limit is not below the upper one in rows {listing(frame.index[crossed])}."
        )
    return bounds[0], bounds[1]


def censor(y: Floats, lower: Floats, upper: Floats, name: str, labels: pd.Index) -> Censoring:
    if (bad := ~(np.abs(clipped := np.clip(y, lower, upper)) < LARGEST_VALUE)).any():
        raise DataError(
            f"The outcome {name!r} is undefined, or infinite with no limit on that side, in rows "
            f"{listing(labels[bad])}. Give a finite limit, or set those values to missing."
        )
    at_lower, at_upper = _at_limit(y, lower, clipped), _at_limit(y, upper, clipped)
    left, right = at_lower | (y < lower), at_upper | (y > upper)
    outcome = np.where(left, lower, np.where(right, upper, y))
    low, high = np.where(left, -np.inf, outcome), np.where(right & ~left, np.inf, outcome)
    return Censoring(outcome, lower, upper, low, high, (left | right) & ~(at_lower | at_upper))


def _at_limit(y: Floats, limit: Floats, clipped: Floats) -> Bools:
    """Equal, up to the rounding that single-precision storage leaves in a limit such as 0.1."""
    with np.errstate(all="ignore"):
        tolerance = np.minimum(2.0**-22 * np.abs(limit), 1e-5 * clipped.std())
        close = np.abs(y - limit) <= tolerance
        if (y.astype(np.float32) == y).all():
            close |= (y == limit.astype(np.float32)) & np.isfinite(limit)
    return close


def binary_censoring(y: Floats, name: str) -> Censoring:
    if (bad := ~np.isin(y, (0, 1))).any():
        raise DataError(
            f"A probit's outcome is 0 or 1, but {name!r} has {listing(np.unique(y[bad]), most=3)}. "
            f"Recode it, or write a comparison such as I({name} > 0)."
        )
    zero = np.zeros(len(y))
    low, high = np.where(y == 1, 0, -np.inf), np.where(y == 1, np.inf, 0)
    return Censoring(y, zero, zero, low, high, np.zeros(len(y), dtype=bool))
