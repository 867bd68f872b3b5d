"""How far the probits' own sampling error biases a two-step estimator.

Where the probit index varies little, a correction is nearly linear in the regressors, and much of
what sets it apart from them is estimation error. As with any mismeasured regressor its coefficient
shrinks, and the others move towards uncorrected least squares. The sandwich does not see this.
"""

import numpy as np

from bayestobit._numerics.arrays import Floats
from bayestobit.classical._differences.blocks import FittedBlock, pooled_guess
from bayestobit.classical._differences.sample import Sample
from bayestobit.classical._differences.span import span_of


def correction_slopes(fitted: FittedBlock, contrast: Floats) -> Floats:
    """The corrections' derivatives in the probit's parameters: (periods, rows, parameters)."""
    block, _, probit = fitted
    slopes = [probit.likelihood.by_row(row) for row in probit.rows.hessian[: len(contrast)]]
    return contrast[:, None, None] * np.array(slopes)[:, : block.n_seen]


def shared_noise(sample: Sample, fitted: list[FittedBlock], contrast: Floats) -> Floats:
    """`E[U'M U] c`, which the second step's normal equations for the corrections lack.

    U holds the errors in the corrections, c their coefficients, and M removes the regressors.
    """
    designs = [
        np.tensordot(contrast, sample.X[block.rows[:, : block.n_seen]], axes=1)
        for block, _, _ in fitted
    ]
    pooled = np.vstack(designs)
    basis = span_of(pooled).basis / np.sqrt(len(pooled))
    absorbed = np.zeros((sample.panel.n_units, basis.shape[1]))  # influence on U c along `basis`
    totals, projections = [], []
    sd = pooled_guess(sample).sd
    for one, design in zip(fitted, designs, strict=True):
        # The model's value of c, since the estimate is the one that shrinks.
        coef = sd if len(contrast) == 1 else sd * (1 - np.tanh(one.fit.point[-1]))
        slopes = correction_slopes(one, contrast)
        combined = coef * slopes.sum(axis=0)
        totals.append((slopes * (combined @ one.fit.cov)).sum(axis=(1, 2)))
        projections.append(slopes.transpose(0, 2, 1) @ design @ basis)
        absorbed[one.block.units] += one.fit.influence() @ (combined.T @ design @ basis)
    for (block, _, probit), total, projection in zip(fitted, totals, projections, strict=True):
        total -= (projection * (probit.influence().T @ absorbed[block.units])).sum(axis=(1, 2))
    return np.concatenate(totals)
