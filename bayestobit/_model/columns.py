"""The columns of a design: one block for each equation, without those that add nothing."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from bayestobit._data.size import check_size
from bayestobit._errors import DataWarning, ModelError, listing, warn
from bayestobit._model.layout import Role, initial_name
from bayestobit._numerics.arrays import Bools, Floats, Ints
from bayestobit._numerics.linear import independent_columns, triangular_factor


@dataclass(frozen=True, eq=False)
class Candidates:
    """[regressors | lags | h_i | Wooldridge's initial values], by row."""

    matrix: Floats
    names: list[str]
    roles: list[Role]
    stated: list[bool]  # the user wrote it, so leaving it out deserves a warning
    term_columns: list[list[int]]  # the regressors that each term of the formula expands to

    @property
    def is_lag(self) -> Bools:
        return np.array([role == "lag" for role in self.roles], dtype=bool)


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
    matrix, is_lag = candidates.matrix, candidates.is_lag
    row_equation = np.minimum(position, n_initial)
    factor = triangular_factor(matrix)
    usable = independent_columns(factor, np.flatnonzero(~is_lag))
    later = triangular_factor(matrix[row_equation == n_initial]) if n_initial else factor
    main = _main_columns(candidates, later, usable, latent)
    notes = _report_left_out(candidates, usable, main)

    chosen = [(n_initial, c) for c in np.flatnonzero(main | is_lag)]
    for period in range(n_initial):
        keep = independent_columns(matrix[position == period], np.flatnonzero(usable))
        chosen += [(period, c) for c in np.flatnonzero(keep)]
    if not chosen:
        raise ModelError("The formula has no usable term. For a constant alone, write 'y ~ 1'.")
    check_size(len(matrix), len(chosen))
    equation, source = np.array(chosen, dtype=np.int64).T
    keeps_all = not n_initial and len(source) == matrix.shape[1]
    X = np.ascontiguousarray(matrix) if keeps_all else np.take(matrix, source, axis=1)
    if n_initial:
        X[row_equation[:, None] != equation] = 0.0
    names, roles = candidates.names, candidates.roles
    return Columns(
        X,
        tuple(names[c] if e == n_initial else f"{initial_name(e)}:{names[c]}" for e, c in chosen),
        tuple(roles[c] if e == n_initial else "heckman" for e, c in chosen),
        source,
        equation,
        notes,
    )


def _main_columns(candidates: Candidates, factor: Floats, usable: Bools, latent: bool) -> Bools:
    # Within a term, the earliest dummy gives way, so that it becomes the reference level.
    order = [c for term in candidates.term_columns for c in reversed(term)]
    order = [c for c in (*order, *range(len(order), len(usable))) if usable[c]]
    observed_lags: list[int] = [] if latent else np.flatnonzero(candidates.is_lag).tolist()
    main = independent_columns(factor, [*order, *observed_lags])
    if not main[observed_lags].all():
        raise ModelError(
            "The lagged outcome is collinear with the other terms, so its coefficient is not "
            "identified. It must change within units, and must not also be in the formula."
        )
    return main


def _report_left_out(candidates: Candidates, usable: Bools, main: Bools) -> tuple[str, ...]:
    names, stated = np.array(candidates.names, dtype=object), np.array(candidates.stated, bool)
    notes = []
    if len(redundant := names[stated & ~usable]):
        notes.append(
            f"Left out as constant or collinear with earlier terms: {listing(redundant, 20)}."
        )
        warn(notes[-1], DataWarning)
    if len(lost := names[stated & usable & ~main]):
        notes.append(f"Left out of the main equation as collinear there: {listing(lost, 20)}.")
    return tuple(notes)


def refuse_clashes(terms: tuple[str, ...]) -> None:
    if clashes := [term for term, count in Counter(terms).items() if count > 1]:
        raise ModelError(
            f"The name {listing(clashes)} is both a term of the formula and one that the model "
            "adds. Rename the column, or wrap it as I(...)."
        )
