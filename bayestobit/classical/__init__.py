"""Classical estimators: each takes a model and returns a `ClassicalResult`."""

from bayestobit.classical._differences import (
    fd_tobit,
    fd_two_step,
    fixed_effects,
    honore,
    s_tobit,
    wooldridge_two_step,
)
from bayestobit.classical._linear import linear
from bayestobit.classical._ml import ml
from bayestobit.classical._sml import sml

__all__ = [
    "fd_tobit",
    "fd_two_step",
    "fixed_effects",
    "honore",
    "linear",
    "ml",
    "s_tobit",
    "sml",
    "wooldridge_two_step",
]
