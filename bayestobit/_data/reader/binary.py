"""Stata, Parquet and Excel files, through pandas."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from unicodedata import normalize

import pandas as pd

from bayestobit._errors import DataError, DataWarning, listing, suggest, warn

_SIGNATURES = {
    b"PAR1": "Parquet",
    b"<stata_dta>": "Stata",
    b"PK\x03\x04": "Excel",
    b"\xd0\xcf\x11\xe0": "Excel",
}
_INSTALL = {
    "Parquet": "pip install 'bayestobit[parquet]'",
    "Excel": "pip install 'bayestobit[excel]' (and xlrd for an old .xls file)",
}


def file_kind(content: bytes, path: Path) -> str:
    for signature, kind in _SIGNATURES.items():
        if content.startswith(signature):
            return kind
    # Files from before Stata 13 have no signature.
    return "Stata" if ".dta" in path.name.lower() and b"\0" in content[:200] else "text"


@contextmanager
def _reading(kind: str, path: Path) -> Iterator[None]:
    try:
        yield
    except ImportError:
        raise DataError(f"To read {path.name!r}, first run: {_INSTALL[kind]}.") from None
    except DataError:
        raise
    except Exception as error:  # a damaged file can raise anything in these libraries
        raise DataError(f"Cannot read {path.name!r} as a {kind} file: {error}") from error


def read_typed(content: bytes, kind: str, path: Path) -> pd.DataFrame:
    with _reading(kind, path):
        if kind == "Parquet":
            return pd.read_parquet(io.BytesIO(content))
        # Value labels stay numbers, and small integers widen so that a square cannot overflow.
        return pd.read_stata(io.BytesIO(content), convert_categoricals=False, preserve_dtypes=False)


def read_sheet(content: bytes, sheet: str | None, path: Path) -> pd.DataFrame:
    """A grid of cells, indexed by row number. Every cell is text, as in a CSV file."""
    with _reading("Excel", path), pd.ExcelFile(io.BytesIO(content)) as book:
        names = book.sheet_names
        if sheet is None:
            tops = pd.read_excel(book, sheet_name=None, header=None, nrows=50)
            filled = [name for name, top in tops.items() if min(top.shape) > 1]
            sheet = (filled or names)[0]
            if filled[1:]:
                others = listing(filled[1:])
                warn(f"Read sheet {sheet!r}, not {others}. Choose with sheet=.", DataWarning)
        elif sheet not in names:
            raise DataError(f"{path.name!r} has no sheet {sheet!r}. {suggest(sheet, names)}")
        cells = pd.read_excel(book, sheet, header=None, dtype=object, na_filter=False)
    grid = pd.DataFrame(cells.map(_cell_text), dtype=object)
    return grid.set_axis(range(1, len(grid) + 1))


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        # The exponent marks a spelling that no choice of decimal mark can misread.
        return "" if cell != cell else f"{cell:.17e}"
    return normalize("NFC", str(cell))
