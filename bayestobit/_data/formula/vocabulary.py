"""Everything that a formula may use, beside columns and the caller's `context`."""

import ast
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS

_UFUNCS = {
    f"np.{name}": value
    for name, value in vars(np).items()
    if isinstance(value, np.ufunc) and value.signature is None and value.nout == 1
}
# Each with its number of arguments. One more would be NumPy's `out`, which overwrites a column.
ELEMENTWISE: dict[str, tuple[Callable[..., Any], tuple[int, ...]]] = {
    **{name: (ufunc, (ufunc.nin,)) for name, ufunc in _UFUNCS.items()},
    **{
        name: (getattr(np, name), (1,))
        for name in ("abs", "exp", "exp2", "log", "log2", "log10", "log1p", "sqrt")
    },
    "I": (np.asarray, (1,)),
    "np.where": (np.where, (3,)),
    "np.clip": (np.clip, (3,)),
    "np.round": (lambda values, digits=0: np.round(values, int(digits)), (1, 2)),
}
# These learn centres or knots from the fitted rows. Their other arguments are settings.
STATEFUL = {name: TRANSFORMS[name] for name in ("center", "scale", "poly", "bs", "cr", "cc")}
LARGEST_SETTINGS = {"degree": 20, "df": 200, "knots": 200}
CONTRASTS = {
    **{name: TRANSFORMS[name] for name in ("Treatment", "Sum", "Helmert", "Diff", "Poly")},
    **{
        f"contr.{name}": getattr(TRANSFORMS["contr"], name)
        for name in ("treatment", "sum", "helmert", "diff", "poly", "SAS")
    },
}
FUNCTIONS = ("C", *STATEFUL, *CONTRASTS, *ELEMENTWISE)
CONSTANTS = {"np.pi": np.pi, "np.e": np.e, "np.inf": np.inf, "np.nan": np.nan}

# NumPy's, on floats: Python's own would compute 9**9**9 or 'a' * 10**12 in full.
ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.FloorDiv: np.floor_divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.Invert: np.logical_not,
}
COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: lambda values, choices: np.isin(np.asarray(values), choices),
    ast.NotIn: lambda values, choices: ~np.isin(np.asarray(values), choices),
}
