"""From estimates in working units to a result in the user's."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayestobit._errors import DataWarning, listing
from bayestobit._model.columns import refuse_clashes
from bayestobit._model.effects import varies_within
from bayestobit._model.layout import Support
from bayestobit._numerics.arrays import Bools, Floats, Ints
from bayestobit._results.base import Fact
from bayestobit._results.classical import ClassicalResult, PeriodModel
from bayestobit.classical._differences.blocks import FittedBlock
from bayestobit.classical._differences.estimate import Estimate, stack
from bayestobit.classical._differences.sample import Sample
from bayestobit.classical._differences.span import estimable

FEW_UNITS = 20  # for standard errors clustered by unit


class Terms(NamedTuple):
    """Rows of the table, in the user's units."""

    names: Sequence[str]
    estimate: Estimate
    support: Support = "real"


def changing(sample: Sample) -> Bools:
    """The coefficients whose columns change within some unit."""
    return varies_within(sample.design.panel.X, sample.panel.starts)


def coefficients(sample: Sample, coef: Estimate, unseen: Floats, within: bool = False) -> Terms:
    """The coefficients that are identified; an estimator `within` units sees only changes."""
    names = np.array(sample.design.layout.coef_names, dtype=object)
    possible = changing(sample) if within else np.ones(len(names), dtype=bool)
    known = estimable(sample.to_user, unseen) & possible
    if not known.any():
        raise sample.refusal(
            "identifies none of the model's coefficients"
            + ": it needs a term that changes among a unit's uncensored rows" * within
        )
    if not possible.all():
        constant = listing(names[~possible], 8)
        sample.notes.append(f"Constant within units, so removed with the unit effect: {constant}.")
    if (lost := possible & ~known).any():
        sample.notes.append(
            f"Not identified in the rows that {sample.method} uses, where they are absent, always "
            f"censored or collinear{' in their changes' * within}: {listing(names[lost], 20)}."
        )
    return Terms(list(names[known]), coef.map(sample.to_user[known], sample.shift[known]))


def correlations(fitted: list[FittedBlock], zeta: Estimate) -> Terms:
    names = [f"corr[{','.join(block.labels)}]" for block, _, _ in fitted]
    return Terms(names, zeta.tanh(), "correlation")


def waves_of(fitted: list[FittedBlock]) -> Ints:
    return np.unique([block.waves for block, _, _ in fitted])


def result_by_period(
    sample: Sample,
    fitted: list[FittedBlock],
    reported: Terms,
    completed: Estimate,
    log_sd: Estimate,
    others: Sequence[Terms] = (),
    info: Mapping[str, Fact] | None = None,
    **fields: Any,
) -> ClassicalResult:
    """For an estimator with an SD for each period. `completed` is every working coefficient."""
    waves, sd = waves_of(fitted), log_sd.exp().times(sample.design.scaling.scale)
    sds = Terms([f"sigma[{sample.design.wave_labels[wave]}]" for wave in waves], sd, "positive")
    joint, k = stack([completed.map(sample.to_user, sample.shift), sd]), len(completed.value)
    slots = np.column_stack([np.tile(np.arange(k), (len(waves), 1)), k + np.arange(len(waves))])
    flat = slots.ravel()
    period_model = PeriodModel(waves, joint.value[slots], joint.cov[np.ix_(flat, flat)])

    sample.notes.append(
        "sigma[t] is the SD of period t's total error, unit effect included. Any serial "
        "correlation is allowed"
        + (", so errors='ar1' is not imposed." if sample.model.errors == "ar1" else ".")
    )
    kind = "periods" if len(fitted[0].block.waves) == 1 else "pairs"
    rows = np.unique(np.concatenate([block.rows.ravel() for block, _, _ in fitted]))
    if len(rows) < len(sample.y):
        sample.notes.append(f"{len(sample.y) - len(rows):,} rows are in none of the {kind} used.")
    return result(
        sample,
        [reported, sds, *others],
        rows,
        {f"{kind}_used": len(fitted), **(info or {})},
        _period_model=period_model,
        **fields,
    )


def result(
    sample: Sample,
    table: Sequence[Terms],
    rows: Ints,
    info: Mapping[str, Fact],
    converged: bool = True,
    clustered: bool = True,
    **fields: Any,
) -> ClassicalResult:
    names = [name for terms in table for name in terms.names]
    refuse_clashes(tuple(names))
    n_units = len(np.unique(sample.panel.unit[rows]))
    if clustered and n_units < 2:
        raise sample.refusal("clusters its standard errors by unit, and can use only one unit")
    if clustered and n_units < FEW_UNITS:
        sample.caution(
            f"Standard errors are clustered by unit, and with only {n_units} units they are "
            "likely to be too small. Compare with bt.sample.",
            DataWarning,
        )
    estimate = stack([terms.estimate for terms in table])
    return ClassicalResult(
        model=sample.model,
        method=sample.method,
        converged=converged,
        nobs=len(rows),
        notes=tuple(sample.notes),
        info={
            "rows_used": len(rows),
            "units_used": n_units,
            **info,
            "cov_type": "cluster" if clustered else "oim",
        },
        cov=pd.DataFrame(estimate.cov, index=names, columns=names),
        unidentified=tuple(term for term in sample.model.terms if term not in names),
        _estimate=estimate.value,
        _supports={name: terms.support for terms in table for name in terms.names},
        **fields,
    )
