"""From delimited text to a grid of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayestobit._data.reader.options import ReadOptions
from bayestobit._errors import DataError, DataWarning, listing, warn

# In order of preference: commas also occur inside numbers, and spaces inside anything.
_SEPARATORS = "\t;|, "
_SAMPLE_LINES = 500
_MAX_CELLS = 1_000_000_000


def split_fields(text: str, options: ReadOptions, path: Path) -> tuple[pd.DataFrame, str]:
    """The cells as text, indexed by line number, and the separator."""
    declared = re.match(r'"?sep=([!#-~\t])"?.*', text)  # Excel's own hint
    text = text[declared.end() :] if declared else text
    if not text.strip():
        raise DataError(f"{path.name!r} is empty.")
    content = text.encode(errors="replace")
    del text
    separator = options.separator or (declared[1] if declared else _detect_separator(content))
    try:
        lines, widths = _measure_rows(content, separator)
        if len(widths) * int(widths.max()) > min(_MAX_CELLS, 1000 * len(content)):
            raise DataError(f"Line {lines[widths.argmax()]} of {path.name!r} has too many fields.")
        grid = pd.read_csv(
            io.BytesIO(content),
            sep=separator,
            names=range(widths.max()),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        ).set_axis(lines)
    except DataError:
        raise
    except (csv.Error, ValueError) as error:
        raise DataError(
            f"Cannot split {path.name!r} at {separator!r}: {str(error).strip()}. Look for a quote "
            "that is never closed, or pass separator=."
        ) from None
    _check_rows(grid, widths, separator, path)
    return grid, separator


def _rows(lines: Iterable[str], separator: str) -> Any:
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _lines(content: bytes) -> Iterable[str]:
    return io.TextIOWrapper(io.BytesIO(content), encoding="utf-8", newline="\n")


def _detect_separator(content: bytes) -> str:
    """The candidate that splits most lines into the same number of fields."""
    sample = list(islice((line for line in _lines(content) if line.strip()), _SAMPLE_LINES))
    sample = [line for line in sample if not line.startswith("#")] or sample

    def agreement(separator: str) -> int:
        try:
            widths = Counter(len(row) for row in _rows(sample, separator) if len(row) > 1)
        except csv.Error:
            return 0
        return max(widths.values(), default=0)

    scores = {separator: agreement(separator) for separator in _SEPARATORS}
    spaces = scores.pop(" ")
    best = max(scores, key=scores.__getitem__)
    if spaces > max(2 * scores[best], len(sample) / 2):
        return " "
    # A title may hold a comma, and so tip the balance against the true separator.
    return next(
        s for s, score in scores.items() if score >= 0.8 * scores[best] and score or s == ","
    )


def _measure_rows(content: bytes, separator: str) -> tuple[np.ndarray, np.ndarray]:
    """Each row's first line and number of fields, which pandas does not report."""
    reader = _rows(_lines(content), separator)
    ends, widths = np.fromiter(((reader.line_num, len(row)) for row in reader), (int, 2)).T
    return np.concatenate([[0], ends[:-1]]) + 1, widths


def _check_rows(grid: pd.DataFrame, widths: np.ndarray, separator: str, path: Path) -> None:
    usual = int(np.bincount(widths, weights=widths).argmax())
    full = np.flatnonzero(widths >= usual)
    short = np.flatnonzero((widths > 1) & (widths < usual))
    short = short[short > full[0]]
    if len(short := short[(grid.iloc[short, 1:] != "").any(axis=1)]):
        warn(
            f"Lines {listing(grid.index[short])} of {path.name!r} have fewer than {usual} fields. "
            "Their last columns were read as missing; check that no field was left out earlier.",
            DataWarning,
        )
    # Two stray quotes would make one cell of all the rows between them.
    for row in np.flatnonzero(np.diff(grid.index, append=np.inf) > 1):
        for cell in grid.iloc[row]:
            if "\n" in cell and usual > 1 and _holds_a_row(cell, separator, usual):
                raise DataError(
                    f"A quote in line {grid.index[row]} of {path.name!r} is not closed on that "
                    "line, and swallows the next rows. Remove it, or double it."
                )


def _holds_a_row(cell: str, separator: str, width: int) -> bool:
    return cell.count(separator) == (width - 1) * cell.count("\n")
