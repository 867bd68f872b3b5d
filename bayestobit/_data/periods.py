"""A time column as whole numbers of periods."""

from dataclasses import dataclass, replace
from fractions import Fraction
from math import lcm
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from bayestobit._errors import DataError, listing
from bayestobit._numerics.arrays import Ints

_MONTHS = {12: "year", 3: "quarter", 1: "month"}
_SECONDS = {604800: "week", 86400: "day", 3600: "hour", 60: "minute", 1: "second"}


@dataclass(frozen=True, eq=False)
class Calendar:
    """Maps times to ticks, which are whole numbers, and ticks to periods.

    `kind` is "number" (`detail` ticks to 1), "month", "second", "period" (`detail` is the
    frequency), or, for labels listed in `detail`, "ordered" or "unordered".
    """

    kind: str
    detail: Any = None
    origin: int = 0
    step: int = 1  # ticks in one period

    def ticks(self, times: pd.Series) -> Ints:
        """`times` has no missing value."""
        codes, distinct = pd.factorize(times)
        if self.kind in ("ordered", "unordered"):
            ticks = self.detail.get_indexer(distinct)
            fits = ticks >= 0
        else:
            values = _typed(distinct)
            exact = _exact_ticks(values, self.kind, self.detail)
            if exact is None:
                raise DataError(
                    f"Column {times.name!r} has {listing(distinct, most=3)}, which are not "
                    "times of the kind that the model was built with."
                )
            ticks = np.round(exact).astype(np.int64)
            fits = np.abs(exact - ticks) < 0.02
        if not fits.all():
            raise DataError(
                f"Column {times.name!r} has {listing(distinct[~fits])}, which do not fall on the "
                "model's periods."
            )
        return np.asarray(ticks, dtype=np.int64)[codes]

    def periods(self, ticks: Ints) -> Ints:
        return (ticks - self.origin) // self.step

    def describe_step(self) -> str:
        if self.kind == "number":
            return f"{self.step / self.detail:g}"
        if self.kind == "period":
            return f"{self.step} {self.detail}"
        names = {"month": _MONTHS, "second": _SECONDS}.get(self.kind, {1: "level"})
        size = next(size for size in names if self.step % size == 0)
        return f"{self.step // size} {names[size]}{'s' if self.step > size else ''}"


def infer_calendar(times: pd.Series, units: Ints) -> Calendar:
    """One period is the greatest common divisor of the spacings within units."""
    calendar = _calendar_kind(times)
    ticks = calendar.ticks(times)
    order = np.lexsort((ticks, units))
    spacings = np.diff(ticks[order])[np.diff(units[order]) == 0]
    step = np.gcd.reduce(spacings) or np.gcd.reduce(ticks - ticks.min()) or 1
    return replace(calendar, origin=int(ticks.min()), step=int(step))


def time_label(time: object) -> str:
    if isinstance(time, pd.Timestamp) and time == time.normalize():
        return str(time.date())
    return f"{time:.10g}" if isinstance(time, float | np.floating) else str(time)


def _calendar_kind(times: pd.Series) -> Calendar:
    values = _typed(pd.Index(times.unique()))
    if isinstance(values, pd.PeriodIndex):
        return Calendar("period", values.freqstr)
    if isinstance(values, pd.DatetimeIndex):
        monthly = (values.day.nunique() == 1 or values.is_month_end.all()) and (
            values.to_period("M").is_unique
        )
        return Calendar("month" if monthly else "second")
    if types.is_numeric_dtype(values):
        return Calendar("number", _ticks_per_one(values.to_numpy(float), times.name))
    if isinstance(times.dtype, pd.CategoricalDtype) and times.dtype.ordered:
        return Calendar("ordered", times.dtype.categories)
    return Calendar("unordered", pd.Index(sorted(values, key=str)))


def _ticks_per_one(values: np.ndarray, name: object) -> int:
    if np.isfinite(values).all():
        fractions = np.unique(values % 1)
        ticks = lcm(*(Fraction(part).limit_denominator(1000).denominator for part in fractions))
        if ticks <= 100_000 and np.abs(values * ticks - np.round(values * ticks)).max() < 0.02:
            return ticks
    raise DataError(
        f"The times in column {name!r} are not whole multiples of any step. "
        "Round them, or number the periods 1, 2, 3, ..."
    )


def _typed(values: pd.Index) -> pd.Index:
    """Numbers, dates or pandas periods, if every value reads as one; else the values as given."""
    if isinstance(values, pd.CategoricalIndex):
        values = values.astype(values.categories.dtype)
    if isinstance(values, pd.DatetimeIndex):
        return values.tz_localize(None)
    if isinstance(values, pd.PeriodIndex) or types.is_numeric_dtype(values):
        return values
    text = values.astype(str).str.strip()
    if not (numbers := pd.to_numeric(text, errors="coerce")).hasnans:
        return numbers
    if text.str.fullmatch(r"\d{4}-?[Qq][1-4]").all():
        return pd.PeriodIndex(text.str.upper(), freq="Q")
    dates = pd.to_datetime(text, format="ISO8601", errors="coerce", utc=True)
    return values if dates.hasnans else dates.tz_localize(None)


def _exact_ticks(values: pd.Index, kind: str, detail: Any) -> np.ndarray | None:
    if kind == "number" and types.is_numeric_dtype(values):
        return values.to_numpy(float) * detail
    if kind == "period" and isinstance(values, pd.PeriodIndex) and values.freqstr == detail:
        return values.asi8
    if kind == "month" and isinstance(values, pd.DatetimeIndex):
        return values.to_period("M").asi8
    if kind == "second" and isinstance(values, pd.DatetimeIndex):
        return values.as_unit("s").asi8
    return None
