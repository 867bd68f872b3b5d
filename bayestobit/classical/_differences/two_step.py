"""Probits, then least squares with a correction for selection: in levels and in differences."""

from typing import NamedTuple

import numpy as np

from bayestobit._errors import DataWarning, listing
from bayestobit._model.models import Model
from bayestobit._numerics.arrays import Floats
from bayestobit._results.classical import ClassicalResult
from bayestobit.classical._differences import attenuation, levels, result
from bayestobit.classical._differences.blocks import FittedBlock, fit_blocks, fit_probits
from bayestobit.classical._differences.estimate import Estimate
from bayestobit.classical._differences.sample import Sample, pairs, periods
from bayestobit.classical._differences.span import estimable, span_of, span_of_moments

# The estimated bias, in standard errors. In simulations it is up to about twice the real one;
# 95% intervals keep their coverage at the first, and may cover only 75% at twice the second.
_BIASED_ENOUGH_TO_NOTE, _BIASED_ENOUGH_TO_WARN = 0.5, 1.0


def wooldridge_two_step(model: Model) -> ClassicalResult:
    """Wooldridge's (1995) two-step estimator, in levels.

    A probit for each period gives an index M_t. Pooled least squares on the uncensored rows fits

        y_it = x_it'b + h_i'g + mills_t phi(M_it) / Phi(M_it) + error

    Standard errors allow for the probits and are clustered by unit. The result has `mills[t]`, and
    for predictions `sigma[t]`: the period's SD by maximum likelihood given b and g. The two
    estimate the same number if the model is right. Wrong `effects` bias this estimator badly; see
    `fd_two_step`. So do terms that predict censoring only weakly, even if the model is right; that
    brings a note or a warning.

    The model needs `time`, one limit and no lags. A period with too few censored or uncensored rows
    is skipped with a warning. Periods times (coefficients + 3) may be at most 4,000.

    Examples
    --------
    >>> import bayestobit as bt
    >>> data = bt.datasets.load("nlswork")
    >>> model = bt.PanelTobit("ln_wage ~ union + age + grade", data, entity="idcode", time="year",
    ...                       upper=1.9)
    >>> print(bt.classical.wooldridge_two_step(model).params.round(2)["union"])
    0.13
    """
    sample = Sample(model, "wooldridge_two_step")
    fitted = fit_blocks(sample, periods(sample), fit_probits, "period")
    names = [f"mills[{block.name}]" for block, _, _ in fitted]
    return _second_step(sample, fitted, np.array([1.0]), names, [])


def fd_two_step(model: Model) -> ClassicalResult:
    """Kalwij's (2004) two-step estimator, in first differences.

    A bivariate probit for each period t and the one before, s, gives indices M_s, M_t and a
    correlation r. Pooled least squares on the pairs uncensored in both periods fits

        y_t - y_s = (x_t - x_s)'b + mills[t|s] A_t - mills[s|t] A_s + error
        A_t = phi(M_t) Phi((M_s - r M_t) / sqrt(1 - r^2)) / Phi2(M_s, M_t; r),  A_s its mirror

    Standard errors allow for the probits and are clustered by unit. `effects` enters only the
    probits, so getting it wrong biases b far less than in levels. Terms that are constant within
    units are listed in `unidentified`. Predictions take them, and `sigma[t]`, from a pooled Tobit
    that holds b fixed. Terms that predict censoring only weakly bias b towards least squares on the
    uncensored pairs, with a note or a warning.

    The model needs `entity`, `time`, one limit and no lags. A pair with too few censored or
    uncensored rows is skipped with a warning. Pairs times (coefficients + 3) may be at most 4,000.

    Examples
    --------
    >>> import bayestobit as bt
    >>> data = bt.datasets.load("nlswork")
    >>> model = bt.PanelTobit("ln_wage ~ union + age", data, entity="idcode", time="year",
    ...                       upper=1.9, effects="mundlak")
    >>> print(bt.classical.fd_two_step(model).params.round(2)["union"])
    0.04
    """
    sample = Sample(model, "fd_two_step")
    fitted = fit_blocks(sample, pairs(sample), fit_probits, "pair")
    names, influence = [], np.zeros((sample.panel.n_units, len(fitted)))
    for number, (block, _, probit) in enumerate(fitted):
        names += [f"mills[{'|'.join(block.labels[::order])}]" for order in (1, -1)]
        influence[block.units, number] = probit.influence()[:, -1]
    zeta = Estimate(np.array([probit.point[-1] for _, _, probit in fitted]), influence)
    others = [result.correlations(fitted, zeta)]
    return _second_step(sample, fitted, np.array([-1.0, 1.0]), names, others)


def _second_step(
    sample: Sample,
    fitted: list[FittedBlock],
    contrast: Floats,
    names: list[str],
    others: list[result.Terms],
) -> ClassicalResult:
    """`contrast` combines a block's periods into one equation; `names` are its corrections'."""
    k = sample.X.shape[1]
    estimate, inverse, unseen = _least_squares(sample, fitted, contrast)
    reported = result.coefficients(sample, estimate[:k], unseen[:k], within=len(contrast) > 1)
    known = k + np.flatnonzero(estimable(np.eye(len(unseen))[k:], unseen))
    corrections = result.Terms(
        [names[column - k] for column in known], estimate[known].times(sample.design.scaling.scale)
    )
    free = span_of(unseen[:k].T).seen
    coef, log_sd = levels.complete(sample, result.waves_of(fitted), estimate[:k], free)
    bias = -inverse[:k, k:] @ attenuation.shared_noise(sample, fitted, contrast)
    _remark_on_bias(sample, reported, sample.to_user @ bias)
    return result.result_by_period(sample, fitted, reported, coef, log_sd, [*others, corrections])


def _remark_on_bias(sample: Sample, reported: result.Terms, bias: Floats) -> None:
    names = np.array(reported.names, dtype=object)
    bias = bias[np.isin(sample.design.layout.coef_names, names)]
    size = np.abs(bias) / np.sqrt(np.diag(reported.estimate.cov))
    worst_first = np.argsort(-size)[: (size > _BIASED_ENOUGH_TO_NOTE).sum()]
    message = (
        f"The terms predict censoring weakly, so much of what sets {sample.method}'s corrections "
        "apart from them is noise from the probits. Even if the model is right, that biases "
        f"{listing(names[worst_first], 8)} towards least squares on the uncensored rows, by "
        f"roughly {size.max():.1f} standard errors at worst, and intervals may under-cover. "
        "Compare with bt.classical.s_tobit or bt.classical.honore."
    )
    if size.max() > _BIASED_ENOUGH_TO_WARN:
        sample.caution(message, DataWarning)
    elif len(worst_first):
        sample.notes.append(message)


class _Equation(NamedTuple):
    """One block's rows of the second step."""

    y: Floats
    regressors: Floats  # the model's, then the block's own corrections
    columns: np.ndarray  # where those are among all the parameters


def _equation(sample: Sample, fitted: FittedBlock, number: int, contrast: Floats) -> _Equation:
    block, _, probit = fitted
    rows, k, width = block.rows[:, : block.n_seen], sample.X.shape[1], len(contrast)
    # A correction is the derivative of log P(uncensored) in an index: the probit's own score.
    corrections = probit.rows.gradient[:width, : block.n_seen].T * contrast
    regressors = np.hstack([np.tensordot(contrast, sample.X[rows], axes=1), corrections])
    columns = np.append(np.arange(k), k + width * number + np.arange(width))
    return _Equation(contrast @ sample.y[rows], regressors, columns)


def _least_squares(
    sample: Sample, fitted: list[FittedBlock], contrast: Floats
) -> tuple[Estimate, Floats, Floats]:
    """The coefficients, then the corrections'; the inverse cross-products; and the directions that
    are not identified."""
    equations = [_equation(sample, one, number, contrast) for number, one in enumerate(fitted)]
    size, n_rows = equations[-1].columns[-1] + 1, sum(len(equation.y) for equation in equations)
    gram, moments = np.zeros((size, size)), np.zeros(size)
    for y, regressors, columns in equations:
        gram[np.ix_(columns, columns)] += regressors.T @ regressors
        moments[columns] += y @ regressors
    span = span_of_moments(gram / n_rows)
    inverse = span.inverse / n_rows
    value = inverse @ moments

    scores = np.zeros((sample.panel.n_units, size))
    for one, equation in zip(fitted, equations, strict=True):
        own = _scores(one, equation, value[equation.columns], contrast)
        scores[np.ix_(one.block.units, equation.columns)] += own
    return Estimate(value, scores @ inverse), inverse, span.unseen


def _scores(fitted: FittedBlock, equation: _Equation, coef: Floats, contrast: Floats) -> Floats:
    """Each unit's part in the normal equations: directly, and by moving the probit."""
    block, _, probit = fitted
    residual = equation.y - equation.regressors @ coef
    sensitivity = np.zeros((len(coef), len(probit.point)))
    for period, change in enumerate(attenuation.correction_slopes(fitted, contrast)):
        column = len(coef) - len(contrast) + period
        sensitivity -= coef[column] * equation.regressors.T @ change
        sensitivity[column] += residual @ change
    scores = probit.influence() @ sensitivity.T
    scores[: block.n_seen] += equation.regressors * residual[:, None]
    return scores
