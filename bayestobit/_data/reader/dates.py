"""The spellings of a date."""

import re
from typing import Any

import numpy as np
import pandas as pd

from bayestobit._errors import DataError

_CLOCK = r"(?:[ T]+(?P<clock>\d\d?:\d\d(?::\d\d(?:\.\d+)?)?)(?: ?(?P<half>[AP]M))?)?"
_YEAR, _WORD = r"(?P<year>\d{4}|\d\d)", r"(?P<month>[A-Z]{3,9})\.?"
_ORDINAL = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?")
_EITHER_ORDER = re.compile(
    rf"(?P<day>\d\d?)(?P<mark>[-/.])(?P<month>\d\d?)(?P=mark){_YEAR}{_CLOCK}", re.IGNORECASE
)
_ONE_ORDER = [
    re.compile(pattern + _CLOCK, re.IGNORECASE)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        rf"{_ORDINAL}[-/. ]*{_WORD}[-/, ]*{_YEAR}",
        rf"{_WORD} {_ORDINAL},? (?P<year>\d{{4}})",
        rf"{_WORD}[- ](?P<year>\d{{4}})",
        r"(?P<month>\d\d?)/(?P<year>(?:19|20)\d\d)",
    )
]
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_LAST_SHORT_YEAR = 49  # 49 is 2049, and 50 is 1950


def read_dates(cells: np.ndarray, name: str, order: str | None) -> Any:
    """The dates, or None unless every cell is one."""
    if all(map(_ISO.fullmatch, cells)):
        # The local clock time is what counts: a change to summer time must not move a date.
        local = [re.sub(r"(?<=:\d\d)(\.\d+)? ?(Z|UTC|[-+]\d\d(:?\d\d)?)$", r"\1", c) for c in cells]
        return _from_iso(local)
    matches = []
    for cell in cells:
        found = (pattern.fullmatch(cell) for pattern in (_EITHER_ORDER, *_ONE_ORDER))
        if (match := next(filter(None, found), None)) is None:
            return None
        matches.append(match)
    either = [match for match in matches if match.re is _EITHER_ORDER]
    readings = [
        dates
        for choice in ([order] if order else ["dmy", "mdy"])
        if (dates := _from_iso([_iso(match, choice) for match in matches])) is not None
    ]
    # Dates with dots put the day first wherever they are used.
    if len(readings) == 2 and any(match["mark"] != "." for match in either):
        for cell in cells[np.asarray(readings[0] != readings[1])]:
            raise DataError(
                f"Column {name!r} has {cell!r}, where the day or the month may come first. "
                "Pass dates='dmy' or dates='mdy'."
            )
    if not readings and order and either:
        raise DataError(f"Column {name!r} has dates that cannot be read with dates={order!r}.")
    return readings[0] if readings else None


def _iso(match: re.Match[str], order: str) -> str:
    day, month, year = match.groupdict().get("day", "1"), match["month"], int(match["year"])
    if match.re is _EITHER_ORDER and order == "mdy":
        day, month = month, day
    if len(match["year"]) == 2:
        year += 2000 if year <= _LAST_SHORT_YEAR else 1900
    if not month.isdigit():
        numbers = (n for n, word in enumerate(_MONTHS, 1) if word.startswith(month.lower()))
        month = str(next(numbers, 0))
    hour, _, rest = (match["clock"] or "0:00").partition(":")
    if match["half"]:
        hour = str(int(hour) % 12 + 12 * (match["half"].upper() == "PM"))
    return f"{year:04}-{month:0>2}-{day:0>2} {hour:0>2}:{rest}"


def _from_iso(texts: list[str]) -> Any:
    dates = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    return None if dates.hasnans else dates.tz_localize(None).array
