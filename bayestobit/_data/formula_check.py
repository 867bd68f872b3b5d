"""Superseded by `formula.check_side` and `Design.outcome_encoder`."""

from typing import Any

from bayestobit._data.formula import check_side


class _Variables(dict[str, Any]):
    @property
    def names(self) -> list[str]:
        return list(self)


def check_terms(side: Any, columns: Any, context: Any) -> _Variables:
    return _Variables(check_side(side, columns, context))
