"""Small real data sets that come with the package."""

from importlib import resources as _resources
from typing import TYPE_CHECKING

from bayestobit._errors import DataError as _DataError
from bayestobit._errors import suggest as _suggest
from bayestobit.datasets._catalogue import CATALOGUE as _CATALOGUE

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["describe", "load", "names"]


def names() -> tuple[str, ...]:
    """The names that `load` and `describe` take.

    >>> names()
    ('nlswork', 'randhie', 'mroz', 'uti', 'wagepan', 'jtrain')
    """
    return tuple(_CATALOGUE)


def load(name: str) -> "pd.DataFrame":
    """A fresh copy of a bundled data set.

    Parameters
    ----------
    name
        One of `names()`.

    >>> len(load("nlswork"))
    28534
    """
    import pandas as pd  # the command asks for `names` before it loads any library

    with (_resources.files(__name__) / f"{_known(name)}.csv.xz").open("rb") as file:
        return pd.read_csv(file, compression="xz")


def describe(name: str) -> str:
    """What a data set is, where it comes from, and the meaning of each column.

    Parameters
    ----------
    name
        One of `names()`.

    >>> print(describe("mroz").splitlines()[0])
    mroz: hours of work of 753 married women in 1975
    """
    return f"{name}: {_CATALOGUE[_known(name)].text()}"


def _known(name: str) -> str:
    if not (isinstance(name, str) and name in _CATALOGUE):
        raise _DataError(f"There is no bundled data set {name!r}. {_suggest(name, _CATALOGUE)}")
    return name
