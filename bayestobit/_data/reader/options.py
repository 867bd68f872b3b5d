"""The reader's options, checked before the file is opened."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

from bayestobit._errors import ModelError, check_choice, check_count

_CELL_OPTIONS = ("decimal", "thousands", "dates", "header", "missing", "text")
_OPTIONS_BY_KIND = {
    "text": ("encoding", "separator", *_CELL_OPTIONS),
    "Excel": ("sheet", *_CELL_OPTIONS),
}


@dataclass(frozen=True)
class ReadOptions:
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    thousands: str | None = None
    dates: str | None = None
    header: int | None = None
    sheet: str | None = None
    missing: Sequence[str] | None = None
    text: Sequence[str] = ()

    def __post_init__(self) -> None:
        for name in ("encoding", "separator", "sheet"):
            if not isinstance(value := getattr(self, name), str | None):
                raise ModelError(f"{name} must be text, not {value!r}.")
        choices = {"decimal": (".", ","), "thousands": tuple(",. '"), "dates": ("dmy", "mdy")}
        for name, valid in choices.items():
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), valid)
        if self.decimal is not None and self.decimal == self.thousands:
            raise ModelError(f"decimal and thousands cannot both be {self.decimal!r}.")
        if self.header is not None:
            check_count("header, the line of the column names,", self.header)
        if self.separator in ("tab", r"\t"):
            object.__setattr__(self, "separator", "\t")
        mark = self.separator
        if mark is not None and (len(mark) != 1 or not mark.isascii() or mark in '"\r\n\0'):
            raise ModelError(f"separator must be one character such as ';', not {mark!r}.")
        if self.missing is not None:
            object.__setattr__(self, "missing", _texts("missing", self.missing))
        object.__setattr__(self, "text", _texts("text", self.text))

    @property
    def stated_decimal(self) -> str | None:
        return self.decimal or {",": ".", ".": ","}.get(self.thousands or "")

    def require_meaning_for(self, kind: str) -> None:
        for field in fields(self):
            given = getattr(self, field.name) != field.default
            if given and field.name not in _OPTIONS_BY_KIND.get(kind, ()):
                raise ModelError(f"{field.name}= does not apply to {kind} files.")


def _texts(option: str, value: object) -> tuple[str, ...]:
    items = value if isinstance(value, list | tuple | set) else [value]
    if not all(isinstance(item, str | int | float) for item in items):
        raise ModelError(f"{option} must be a list of text, not {value!r}.")
    return tuple(str(item) for item in items)
