"""From a file, as people really save it, to a frame of numbers, dates and text."""

import os
from collections.abc import Callable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import NoReturn

import pandas as pd

from bayestobit._data.decoding import decode, decompress, read_bytes
from bayestobit._data.reader import binary
from bayestobit._data.reader.cells import respell_nondetects, type_columns
from bayestobit._data.reader.codes import without_codes
from bayestobit._data.reader.delimited import split_fields
from bayestobit._data.reader.options import Marks, ReadOptions
from bayestobit._data.reader.serials import EXCEL_EPOCH
from bayestobit._data.reader.table import find_table
from bayestobit._errors import DataError, ModelError, suggest

__all__ = ["ReadOptions", "read_data", "read_file"]


def read_data(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    dates: str | None = None,
    header: int | None = None,
    sheet: str | None = None,
    missing: Marks | None = None,
    text: Sequence[str] = (),
    serial_dates: Sequence[str] | None = None,
    **unknown: NoReturn,
) -> pd.DataFrame:
    """Read a local CSV or TSV (compressed too), Stata, SPSS, SAS, Excel or Parquet file.

    What the file itself shows is detected. Where it is ambiguous, a `DataError` names the column
    and the option that settles it.

    Parameters
    ----------
    path
        The file. Its format is told from its content.
    encoding
        Such as `"cp1250"`. UTF-8, UTF-16 and UTF-32 are detected.
    separator
        The character between fields. Comma, semicolon, tab, `|` and spaces are detected.
    decimal, thousands
        Either one settles whether `1,234` is a thousand.
    dates
        `"dmy"` or `"mdy"` settles whether `03/04/2020` is in April or in March.
    header
        The line or row of the column names, counted from 1.
    sheet
        The name of a workbook's sheet; by default the first that holds a table.
    missing
        The marks for a missing value, such as `["-99", "NA"]`, in place of the usual ones.
        A mapping such as `{"hours": [-1]}` gives them by column. A value's label may stand
        for it. An empty cell is always missing.
    text
        Columns to keep as text. Those with a leading zero, such as `007`, are kept anyway.
    serial_dates
        Columns whose numbers are a spreadsheet's dates, such as 43831 for 1 January 2020.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "visits.csv")
    ...     _ = path.write_text("Clinic visits\\n\\nid;cost\\n007;1.250,5\\n7;n/a\\n")
    ...     read_data(path).to_dict("list")
    {'id': ['007', '7'], 'cost': [1250.5, nan]}
    """
    for name in unknown:
        valid = [field.name for field in fields(ReadOptions)]
        raise ModelError(f"read_data has no option {name!r}. {suggest(name, valid)}")
    options = ReadOptions(
        encoding, separator, decimal, thousands, dates, header, sheet, missing, text, serial_dates
    )
    return read_file(path, options, needed=lambda name: True)


def read_file(
    path: str | os.PathLike[str], options: ReadOptions, needed: Callable[[str], bool]
) -> pd.DataFrame:
    """An ambiguous column is an error if it is `needed`, and otherwise stays text."""
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"read_data needs the path of a file, not {type(path).__name__}.")
    file = Path(os.path.expanduser(path))
    try:
        return _read(file, options, needed)
    except MemoryError:
        pass  # leaving the handler frees what was read
    raise DataError(
        f"{file.name!r} does not fit in memory. Read only the columns that you need, with pandas "
        "or polars."
    )


def _read(file: Path, options: ReadOptions, needed: Callable[[str], bool]) -> pd.DataFrame:
    content = decompress(read_bytes(file), file)
    kind = binary.file_kind(content, file)
    options.require_meaning_for(kind)
    separator, epoch = None, EXCEL_EPOCH
    if kind == "text":
        grid, separator = split_fields(decode(content, options.encoding, file), options, file)
    elif kind == "Excel":
        grid, epoch = binary.read_sheet(content, options.sheet, file)
    else:
        frame, labels = binary.read_typed(content, kind, options.encoding, file)
        options.require_columns(frame.columns)
        return respell_nondetects(without_codes(frame, labels, options, needed), options, needed)
    del content
    table = find_table(grid, options.header, file)
    options.require_columns(table.columns)
    return type_columns(table, options, separator, needed, epoch)
