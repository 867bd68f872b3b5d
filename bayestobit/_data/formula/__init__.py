"""From a formula and a frame to a matrix.

formulaic expands the terms and codes the categories, but never sees a user's Python, which it
would run. `parse` hides each expression from it, `check` refuses what is not in `vocabulary`, and
`evaluate` computes the rest.
"""

from bayestobit._data.formula.check import Variables, check_side
from bayestobit._data.formula.encoder import (
    Cleaned,
    Encoder,
    clean_variables,
    fit_encoder,
    require_finite,
)
from bayestobit._data.formula.parse import Side, parse

__all__ = [
    "Cleaned",
    "Encoder",
    "Side",
    "Variables",
    "check_side",
    "clean_variables",
    "fit_encoder",
    "parse",
    "require_finite",
]
