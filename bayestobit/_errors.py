"""The package's errors and warnings, and the checks that word them."""

import difflib
import numbers
import os
import sys
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any

_PACKAGE_FOLDER = os.path.dirname(__file__) + os.sep
_MUTED: ContextVar[list[str] | None] = ContextVar("muted", default=None)


class DataError(ValueError):
    """The data, or a file, cannot be used as given."""


class ModelError(ValueError):
    """The model or an option is invalid, or the estimator cannot fit the model."""


class DataWarning(UserWarning):
    """The fit goes ahead, but something in the data needs a look."""


class ConvergenceWarning(UserWarning):
    """The sampler or optimiser gave numbers that should not be trusted yet."""


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the caller's own line, however deep in the package we are."""
    if (unheard := _MUTED.get()) is not None:
        unheard.append(message)
        return
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE_FOLDER):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def muted_warnings() -> Iterator[list[str]]:
    """Divert `warn` to a list, in this thread only, without touching the warning filters."""
    unheard: list[str] = []
    token = _MUTED.set(unheard)
    try:
        yield unheard
    finally:
        _MUTED.reset(token)


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few items, quoted if text, and a count of the rest."""
    shown = [repr(str(item)) if isinstance(item, str) else str(item) for item in items]
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def suggest(name: object, valid: Iterable[object]) -> str:
    """A sentence with the valid name nearest to `name`, or else the valid names."""
    choices = [str(choice) for choice in valid]
    by_lowercase = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(name).lower(), by_lowercase, n=1)
    if nearest:
        return f"Did you mean {by_lowercase[nearest[0]]!r}?"
    return f"Choose from {listing(choices, most=20)}."


def check_choice(option: str, value: object, valid: Collection[str]) -> None:
    if not (isinstance(value, str) and value in valid):
        raise ModelError(f"{option}={value!r} is not valid. {suggest(value, valid)}")


def check_variable(name: str, valid: Collection[str]) -> None:
    if name not in valid:
        raise ModelError(f"{name!r} is not a variable of the formula. {suggest(name, valid)}")


def no_such_column(name: str, available: Iterable[object]) -> DataError:
    return DataError(f"The data have no column {name!r}. {suggest(name, available)}")


def one_or_many(value: Any) -> list[Any]:
    """An argument that is one name or several, as a list whose items are yet to be checked."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def check_count(option: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ModelError(f"{option} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def check_level(level: float) -> None:
    if not (isinstance(level, numbers.Real) and 0 < level < 1):
        raise ModelError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
