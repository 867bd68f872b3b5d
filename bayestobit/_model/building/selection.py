"""Two equations as one panel: each period's probit row, then its outcome's row if selected."""

from collections.abc import Iterator

import numpy as np

from bayestobit._data.formula import Encoder
from bayestobit._data.limits import Censoring, binary_censoring
from bayestobit._data.rows import Rows
from bayestobit._data.size import LARGEST_VALUE, check_size
from bayestobit._errors import DataError, ModelError, listing
from bayestobit._model.building.columns import Columns
from bayestobit._model.building.equation import (
    Equation,
    Means,
    arrange_columns,
    read_offset,
    unit_level_terms,
)
from bayestobit._model.building.inputs import Inputs
from bayestobit._model.building.outcome import Outcome
from bayestobit._model.building.weights import without_zero_weights
from bayestobit._model.layout import Role
from bayestobit._numerics.arrays import Bools, Floats

_OWN = ("regressors", "offset")  # the parts that only a selected row needs
_Needs = list[tuple[str, Bools]]  # variables, and which input rows have each


def selection_outcome(inputs: Inputs) -> Outcome:
    reader = inputs.outcomes
    name, answers = _answers(inputs)
    own = [
        *reader.present(inputs.cells).items(),
        *inputs.present(p for p in inputs.sides if p in _OWN),
    ]
    needs = [(name, ~np.isnan(answers)), *inputs.present(p for p in inputs.sides if p not in _OWN)]
    inputs.cautions += _selected_blanks(inputs, name, answers, own, needs)
    needs += [(variable, has | (answers != 1)) for variable, has in own]
    _refuse_means_of_the_selected(inputs, answers)
    rows = without_zero_weights(inputs, inputs.arrange(needs))

    probit = binary_censoring(answers[rows.positions], name)
    selected = probit.outcome == 1
    if selected.all() or not selected.any():
        raise DataError(
            f"The selection never varies: {name} is {'true' if selected[0] else 'false'} in all "
            f"{len(selected):,} complete rows. Check selection=, and that the rows without an "
            "outcome have the selection's regressors. With nothing to select, use bt.PanelTobit."
        )
    _refuse_outcomes_of_the_unselected(inputs, rows.positions[~selected], name)
    cells = inputs.cells.take(rows.positions[selected])
    if (bad := ~(np.abs(cells.evaluate(reader.ends[0])) < LARGEST_VALUE)).any():
        raise DataError(
            f"The outcome {reader.name!r} is infinite or undefined, as from the log of 0, in "
            f"{bad.sum():,} selected rows: {listing(cells.labels[bad])}. Check {name}."
        )
    both = zip(probit, reader.censoring(cells), strict=True)
    return Outcome(
        rows=rows,
        cells=cells,
        censoring=Censoring(*(_interleave(first, second, selected) for first, second in both)),
        lags=np.zeros((len(selected), 0)),
        conditioning_rows=np.zeros((len(rows.starts) - 1, 0), dtype=np.int64),
        conditioning_outcome=np.zeros((len(rows.starts) - 1, 0)),
        limits_known=True,
        selected=selected,
    )


def _selected_blanks(
    inputs: Inputs, name: str, answers: Floats, own: _Needs, shared: _Needs
) -> Iterator[str]:
    """Only selected rows are dropped for these blanks, so the probit's sample is not at random."""
    selected = np.logical_and.reduce([answers == 1, *(has for _, has in shared)])
    blanks = {variable: rows for variable, has in own if (rows := selected & ~has).any()}
    if not blanks:
        return
    count = np.logical_or.reduce(list(blanks.values())).sum()
    other = ", or count those rows as not selected, with a blank outcome"
    yield (
        f"{count:,} of the {selected.sum():,} rows selected by {name} lack a value of "
        f"{listing(blanks)}, and were dropped from the probit too. Unselected rows need none and "
        "were kept, so the chance of selection is understated. Fill in the blanks"
        f"{other if inputs.options.kind == 'selection' else ''}. If they are too few to matter, "
        "drop them first."
    )


def _interleave(probit: np.ndarray, outcome: np.ndarray, selected: Bools) -> np.ndarray:
    return np.insert(probit, np.flatnonzero(selected) + 1, outcome, axis=0)


def _amounts(inputs: Inputs) -> Floats:
    """The outcome's own column, before any transformation, if it has just one."""
    reader = inputs.outcomes
    if reader.column is None:
        return inputs.cells.evaluate(reader.ends[0])
    return inputs.cells.parts[reader.ends[0]].values[reader.column].to_numpy(float)


def _answers(inputs: Inputs) -> tuple[str, Floats]:
    """What decides selection, and its value on every input row."""
    if inputs.selected is not None:
        return inputs.selected.label, inputs.selected.values(inputs.frame)
    name, amounts = inputs.outcomes.column, _amounts(inputs)
    if inputs.options.kind == "selection":
        return f"'{inputs.outcomes.name} is given'", 1.0 - np.isnan(amounts)
    if name is None:
        raise ModelError(
            f"{inputs.outcomes.name!r} has no single column whose zeros mark the hurdle. Give "
            "selection= a left side, as in selection='I(spent > 0) ~ x'."
        )
    if (negative := amounts < 0).any():
        raise DataError(
            f"A hurdle's amount is 0 or more, but {name!r} is negative in {negative.sum():,} rows: "
            f"{listing(inputs.frame.index[negative])}. Set codes for no answer to missing. If the "
            "column is a log, give selection= a left side, as in selection='spent ~ x'."
        )
    return f"{name} > 0", np.where(np.isnan(amounts), np.nan, amounts > 0)


def _refuse_outcomes_of_the_unselected(inputs: Inputs, positions: np.ndarray, name: str) -> None:
    amounts = _amounts(inputs)[positions]
    if (given := np.isfinite(amounts) & (amounts != 0)).any():
        raise DataError(
            f"{given.sum():,} rows are not selected by {name}, yet have a value of "
            f"{inputs.outcomes.column or inputs.outcomes.name!r}, such as {amounts[given][0]:g}: "
            f"rows {listing(inputs.frame.index[positions[given]])}. Set it to missing or to 0 "
            "there, or check the left side of selection=."
        )


def _refuse_means_of_the_selected(inputs: Inputs, answers: Floats) -> None:
    """Other missing values in an effects formula drop their rows, as in any model."""
    if "effects" not in inputs.sides or len(set(answers[np.isfinite(answers)])) < 2:
        return
    for name, has in inputs.present(["effects"]):
        if has[answers == 0].mean() < 0.5 < has[answers == 1].mean():
            raise _selected_mean([name])


def _selected_mean(names: list[str]) -> ModelError:
    return ModelError(
        f"{listing(names)} is missing or undefined on rows that are not selected, so its mean over "
        "a unit's rows would depend on the selection. List the means of the other regressors, as "
        "in effects='~ mean(x) + mean(z)'."
    )


def two_equations(inputs: Inputs, outcome: Outcome, waves: tuple[str, ...]) -> Means:
    rows, selected = outcome.rows, outcome.selected
    assert selected is not None
    probit, first, probit_offset = _equation(inputs, rows, np.ones_like(selected), "select:", waves)
    main, second, main_offset = _equation(inputs, rows, selected, "", waves)
    k, is_probit = (
        len(second.names),
        _interleave(np.ones_like(selected), np.zeros((), bool), selected),
    )
    check_size(len(is_probit), k + len(first.names))
    X = np.zeros((len(is_probit), k + len(first.names)))
    X[~is_probit, :k], X[is_probit, k:] = second.X, first.X
    role: Role = "selection"
    columns = Columns(
        X,
        names=(*second.names, *first.names),
        roles=(*second.roles, *(role for _ in first.names)),
        source=np.concatenate([second.source, first.source]),
        equation=(np.arange(X.shape[1]) < k).astype(np.int64),
        delay=np.zeros(X.shape[1], dtype=np.int64),
        notes=(*second.notes, *first.notes),
    )
    has_offset = probit.offset is not None or main.offset is not None
    offset = _interleave(probit_offset, main_offset, selected) if has_offset else None
    return Means(columns, offset, (probit, main))


def _equation(
    inputs: Inputs, rows: Rows, wanted: Bools, prefix: str, waves: tuple[str, ...]
) -> tuple[Equation, Columns, Floats]:
    """Its columns and offset on the wanted rows. Unit-level terms come from all of the rows."""
    own = rows.keep(wanted, "not selected")
    regressors, encoder = inputs.evaluate(f"{prefix}regressors", own)
    offsets, offset = read_offset(inputs, f"{prefix}offset", own)
    everywhere = regressors
    if not wanted.all():
        needed = inputs.options.effects in ("mundlak", "chamberlain")
        everywhere = _on_all_rows(inputs, encoder, rows) if needed else np.zeros((len(wanted), 0))
    terms, values = unit_level_terms(inputs, rows, everywhere, encoder.names, waves)
    equation = Equation(encoder, offset, terms, values, inputs.selected if prefix else None)
    by_row = np.repeat(values, np.diff(rows.starts), axis=0)[wanted]
    columns = arrange_columns(inputs, equation, own, [regressors, by_row], prefix)
    return equation, columns, offsets.sum(axis=1)


def _on_all_rows(inputs: Inputs, encoder: Encoder, rows: Rows) -> Floats:
    present = inputs.present(["regressors"])
    if absent := [name for name, has in present if not has[rows.positions].all()]:
        raise _selected_mean(absent)
    matrix = encoder.matrix(inputs.frame.take(rows.positions))
    if (bad := ~np.isfinite(matrix).all(axis=0)).any():
        raise _selected_mean([encoder.names[column] for column in np.flatnonzero(bad)])
    return matrix
