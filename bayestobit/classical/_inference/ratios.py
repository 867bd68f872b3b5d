"""Likelihood-ratio tests that an effect has no variance, which lies on a boundary.

The statistic for one more effect beside q correlated ones is an equal mixture of chi-squares on
q and q + 1 degrees of freedom.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from bayestobit._likelihood.parts import InParts
from bayestobit._likelihood.sample import Sample
from bayestobit._likelihood.terms import Likelihood
from bayestobit._model.design import Design
from bayestobit._model.structure import INTERCEPT
from bayestobit._numerics.arrays import Floats
from bayestobit._numerics.linear import orthonormalizer
from bayestobit._results.records import HypothesisTest
from bayestobit.classical._optimiser.coordinates import Coordinates
from bayestobit.classical._optimiser.maximise import Evaluation, Optimum, climb

LikelihoodOf = Callable[[Sample], Likelihood | InParts]


def effect_tests(
    design: Design, optimum: Optimum, likelihood_of: LikelihoodOf, slopes_only: bool = False
) -> dict[str, HypothesisTest]:
    """Of each slope and level, and of an intercept that is correlated with no slope."""
    panel, structure = design.panel, design.structure
    # Heckman's loadings are not identified under the null, so the statistic has no known law.
    unknown = structure.n_initial or structure.is_two_equations
    if unknown or panel.weight_type == "sampling" or panel.clusters is not None:
        return {}
    tests, triangle = {}, structure.effects.triangle
    tolerance = max(1e-4, 10 * optimum.at.likelihood.rule.tolerance**0.5)
    for block in triangle.blocks if optimum.converged else []:
        for column in block:
            is_intercept = structure.effect_names[column : column + 1] == (INTERCEPT,)
            if is_intercept and (slopes_only or len(block) > 1):
                continue
            without = climb(_without(design, optimum, likelihood_of, block, column), tolerance)[0]
            statistic = 2 * (optimum.at.loglik - without.loglik)
            name = structure.names[triangle.slot[column, column]]
            tests[f"{name} = 0"] = _mixture(statistic, len(block))
    return tests


def _mixture(statistic: float, df: int) -> HypothesisTest:
    if statistic < 1e-6:
        return HypothesisTest(0.0, df, 1.0)
    fewer = special.chdtrc(df - 1, statistic) if df > 1 else 0.0
    return HypothesisTest(statistic, df, float(fewer + special.chdtrc(df, statistic)) / 2)


def _absorbed(at: Evaluation) -> Floats:
    """The point at which the error takes over the variance of the unit's one effect."""
    k, slots, parameters = (
        at.coordinates.n_coef,
        at.coordinates.structure.slots,
        at.parameters.copy(),
    )
    effect = parameters[k + slots.effect_sd]
    if slots.error_sd >= 0:
        parameters[k + slots.error_sd] = math.hypot(parameters[k + slots.error_sd], effect)
    else:
        parameters[: k + slots.effects.stop] /= math.hypot(1, effect)
    return at.coordinates.point(parameters)


def _without(
    design: Design, optimum: Optimum, likelihood_of: LikelihoodOf, block: range, column: int
) -> Evaluation:
    """A start for the model in which one effect is held at 0."""
    panel, structure, k = design.working, design.structure, design.layout.n_coef
    fitted, point = optimum.at.likelihood.sample, optimum.at.point.copy()
    table = structure.effects.triangle.slot
    held = [slot for slot in table[block[-1]] if slot >= 0]
    if column >= structure.n_effects:
        sample = Sample(panel, structure, levels=False, like=fitted)
    elif structure.n_effects == 1:
        sample = Sample(panel, structure, n_effects=0, like=fitted)
        point = _absorbed(optimum.at)
    else:
        if len(block) > 1:  # working columns are mixed, so put this one last and mix them anew
            assert panel.Z is not None and design.panel.Z is not None
            Z, own = panel.Z.copy(), design.panel.Z[:, [*(c for c in block if c != column), column]]
            Z[:, block] = np.einsum("rc,cd->rd", own, orthonormalizer(own, panel.frequencies))
            panel = replace(panel, Z=Z)
        sample = Sample(
            panel, structure, n_effects=structure.n_effects - (block[-1] == structure.n_effects - 1)
        )
    diagonal = k + np.diag(table)
    if (slot := structure.slots.degrees) >= 0:
        diagonal = np.append(diagonal, k + slot)
    point[diagonal] = np.where(
        np.abs(point[diagonal]) < 0.05, 0.05, point[diagonal]
    )  # 0 is a saddle
    point[k + np.array(held)] = 0.0
    return Evaluation(likelihood_of(sample), Coordinates(structure, panel, tuple(held)), point)
