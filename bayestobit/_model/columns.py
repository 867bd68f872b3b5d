"""The columns of a design: one block for each equation, without those that add nothing."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from bayestobit._errors import DataWarning, ModelError, listing, warn
from bayestobit._model.layout import Role, initial_name
from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._numerics.linear import independent_columns, triangular_factor

MAX_COLUMNS = 1_000


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise ModelError(
            f"The model would have {columns:,} columns; the limit is {MAX_COLUMNS:,}. For one "
            "intercept a unit use entity= or classical.fixed_effects; for a long panel use "
            "effects='mundlak'."
        )


@dataclass(frozen=True, eq=False)
class Candidates:
    """[regressors | lags | h_i | Wooldridge's initial values], by row."""

    matrix: Floats
    names: list[str]
    roles: list[Role]
    stated: list[bool]  # the user wrote it, so leaving it out deserves a warning
    term_columns: list[list[int]]  # the regressors that each term of the formula expands to


@dataclass(frozen=True, eq=False)
class Columns:
    X: Floats
    names: tuple[str, ...]
    roles: tuple[Role, ...]
    source: Ints
    equation: Ints
    notes: tuple[str, ...]


def choose_columns(candidates: Candidates, position: Ints, n_initial: int, latent: bool) -> Columns:
    """`latent` lags hold only their known part here, so they are never collinear."""
    names, matrix = candidates.names, candidates.matrix
    is_lag = np.array([role == "lag" for role in candidates.roles], dtype=bool)
    static = np.flatnonzero(~is_lag)
    usable = independent_columns(matrix, static)
    notes = []
    if redundant := [names[c] for c in static if candidates.stated[c] and not usable[c]]:
        notes.append(
            f"Left out as constant or collinear with earlier terms: {listing(redundant, 20)}."
        )
        warn(notes[-1], DataWarning)

    # Within a term, the earliest dummy gives way, so that it becomes the reference level.
    order = [c for term in candidates.term_columns for c in reversed(term)]
    order = [c for c in (*order, *static[len(order) :]) if usable[c]]
    row_equation = np.minimum(position, n_initial)
    later = triangular_factor(matrix[row_equation == n_initial] if n_initial else matrix)
    main = independent_columns(later, order if latent else [*order, *np.flatnonzero(is_lag)])
    if not latent and not main[is_lag].all():
        raise ModelError(
            "The lagged outcome is collinear with the other terms, so its coefficient is not "
            "identified. It must change within units, and must not also be in the formula."
        )
    if lost := [names[c] for c in static if candidates.stated[c] and usable[c] and not main[c]]:
        notes.append(f"Left out of the main equation as collinear there: {listing(lost, 20)}.")

    chosen = [(n_initial, c) for c in np.flatnonzero(main | is_lag)]
    for period in range(n_initial):
        keep = independent_columns(matrix[position == period], np.flatnonzero(usable))
        chosen += [(period, c) for c in np.flatnonzero(keep)]
    if not chosen:
        raise ModelError("The formula has no usable term. For a constant alone, write 'y ~ 1'.")
    check_width(len(chosen))
    equation, source = np.array(chosen, dtype=np.int64).T
    X = np.take(matrix, source, axis=1)
    X[row_equation[:, None] != equation] = 0.0
    return Columns(
        X,
        tuple(names[c] if e == n_initial else f"{initial_name(e)}:{names[c]}" for e, c in chosen),
        tuple(candidates.roles[c] if e == n_initial else "heckman" for e, c in chosen),
        source,
        equation,
        tuple(notes),
    )


def refuse_clashes(terms: tuple[str, ...]) -> None:
    if clashes := [term for term, count in Counter(terms).items() if count > 1]:
        raise ModelError(
            f"The name {listing(clashes)} is both a term of the formula and one that the model "
            "adds. Rename the column, or wrap it as I(...)."
        )
