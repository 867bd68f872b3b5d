"""Kalwij's (2003) two estimators: maximum likelihood by period or pair, then minimum distance."""

from collections.abc import Sequence

import numpy as np

from bayestobit._errors import DataWarning, listing
from bayestobit._model.models import Model
from bayestobit._results.classical import ClassicalResult
from bayestobit.classical._differences import blocks, levels, result
from bayestobit.classical._differences.distance import Distance, minimum_distance, refit_scalars
from bayestobit.classical._differences.estimate import Estimate, stack
from bayestobit.classical._differences.sample import Sample, pairs, periods

# In simulations, 95% intervals of the levels cover about 90% at the first and 80% at the second.
_LOOSE_ENOUGH_TO_NOTE, _LOOSE_ENOUGH_TO_WARN = 0.12, 0.3


def s_tobit(model: Model) -> ClassicalResult:
    """A Tobit for each period, combined by minimum distance: Kalwij's (2003) method A.

        z_it = x_it'b + h_i'g + u_it,   u_it ~ N(0, sigma_t^2),   any serial correlation

    The weights are the inverse of the joint covariance of all periods' estimates. The result has
    `sigma[t]` for each period, and `tests["overidentification"]` tests that the periods share b
    and g. It is consistent only if `effects` is right; `fd_tobit` depends on that far less.

    The model needs `time`, one limit and no lags. A period with too few uncensored rows is skipped
    with a warning. Periods times (coefficients + 3) may be at most 4,000.

    Examples
    --------
    >>> import bayestobit as bt
    >>> data = bt.datasets.load("nlswork")
    >>> model = bt.PanelTobit("ln_wage ~ union + age", data, entity="idcode", time="year",
    ...                       upper=1.9, effects="mundlak")
    >>> print(bt.classical.s_tobit(model).params.round(2)["union"])
    0.11
    """
    sample = Sample(model, "s_tobit")
    fitted = blocks.fit_blocks(
        sample, periods(sample), blocks.fit_tobit, "period", needs_censored=False
    )
    distance = minimum_distance(sample, fitted)
    log_sd = stack([refit_scalars(period, distance.coef) for period in fitted])
    return _result(sample, fitted, distance, log_sd)


def fd_tobit(model: Model) -> ClassicalResult:
    """Maximum likelihood in first differences, pair by pair: Kalwij's (2003) method B.

    With `m_t = x_t'b + h'g` less the limit, s the period before t and `eta = u_t - u_s` of
    variance V, a unit contributes

        uncensored in both:  N(eta; 0, V) Phi(min(m_s + (c - 1) eta, m_t + c eta) / w)
        otherwise:           1 - Phi2(m_s / sigma_s, m_t / sigma_t; r)

    where `c = (sigma_t^2 - r sigma_s sigma_t) / V` and `w = sigma_s sigma_t sqrt((1 - r^2) / V)`.
    Minimum distance then combines the pairs, as in `s_tobit`. The result has `sigma[t]` for each
    period, `corr[s,t]` for each pair and `tests["overidentification"]`. Wrong `effects` bias
    the terms that change over time far less than in levels. The others come from the chance of
    censoring, and have no such protection; they are also biased towards 0, with a note or a
    warning, when the changing terms explain little. So are terms that change alike for all units,
    such as age.

    The model needs `entity`, `time`, one limit and no lags. A pair with too few censored or
    uncensored rows is skipped with a warning. Pairs times (coefficients + 3) may be at most 4,000.

    Examples
    --------
    >>> import bayestobit as bt
    >>> data = bt.datasets.load("nlswork")
    >>> model = bt.PanelTobit("ln_wage ~ union + age + grade", data, entity="idcode", time="year",
    ...                       upper=1.9)
    >>> print(bt.classical.fd_tobit(model).params.round(2)["union"])
    0.12
    """
    sample = Sample(model, "fd_tobit")
    fitted = blocks.fit_blocks(sample, pairs(sample), blocks.fit_difference, "pair")
    distance = minimum_distance(sample, fitted)
    _remark_on_levels(sample, fitted)
    scalars = [refit_scalars(pair, distance.coef) for pair in fitted]
    log_sd = _one_sd_a_period(fitted, stack([pair[:2] for pair in scalars]))
    correlations = result.correlations(fitted, stack([pair[2:] for pair in scalars]))
    return _result(sample, fitted, distance, log_sd, [correlations])


def _remark_on_levels(sample: Sample, fitted: list[blocks.FittedBlock]) -> None:
    """Censoring fixes a pair's levels only relative to its SDs. If those are loosely fixed, a pair
    that puts both too low also looks precise, so minimum distance shrinks the levels."""
    names = np.array(sample.design.layout.coef_names, dtype=object)
    if len(constant := names[~result.changing(sample)]):
        sample.notes.append(
            "Constant within units, so identified only through the chance of censoring, and only "
            f"if effects= is right: {listing(constant, 8)}."
        )
    error = float(np.median([np.sqrt(np.diag(found.cov)[-3:-1]) for _, _, found in fitted]))
    message = (
        f"A typical pair fixes its SDs only to within {error:.0%}. fd_tobit then biases sigma[t] "
        "towards 0, and with it the terms that are constant within units or that change alike for "
        "all of them (age, trends, period dummies). Their intervals may under-cover badly; other "
        "terms suffer much less. Compare with bt.classical.s_tobit or bt.classical.honore."
    )
    looseness = error * np.sqrt(len(fitted) - 1)  # in proportion to the bias in standard errors
    if looseness > _LOOSE_ENOUGH_TO_WARN:
        sample.caution(message, DataWarning)
    elif looseness > _LOOSE_ENOUGH_TO_NOTE:
        sample.notes.append(message)


def _one_sd_a_period(fitted: list[blocks.FittedBlock], log_sd: Estimate) -> Estimate:
    """Average a period's estimates from the pairs that it is in, by their precision."""
    waves = np.concatenate([block.waves for block, _, _ in fitted])
    weights = (result.waves_of(fitted)[:, None] == waves) / np.diag(log_sd.cov)
    return log_sd.map(weights / weights.sum(axis=1, keepdims=True))


def _result(
    sample: Sample,
    fitted: list[blocks.FittedBlock],
    distance: Distance,
    log_sd: Estimate,
    others: Sequence[result.Terms] = (),
) -> ClassicalResult:
    reported = result.coefficients(sample, distance.coef, distance.unseen)
    coef, waves = distance.coef, result.waves_of(fitted)
    if levels.missing_directions(sample, waves, distance.unseen).size:
        coef, _ = levels.complete(sample, waves, coef, distance.unseen)
    info = {"weights": distance.weights}
    return result.result_by_period(
        sample, fitted, reported, coef, log_sd, others, info, tests=distance.tests
    )
