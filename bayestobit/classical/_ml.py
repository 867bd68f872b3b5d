"""Maximum likelihood for pooled and random-effects models, by quadrature."""

from dataclasses import replace

import numpy as np
from scipy import special

from bayestobit._errors import ModelError, check_choice, check_count
from bayestobit._likelihood.quadrature import EXACT, Quadrature
from bayestobit._likelihood.rows import Rows, is_one_dimensional, kernel_rows
from bayestobit._model.design import Design
from bayestobit._model.models import Model, require_model
from bayestobit._results.base import Fact
from bayestobit._results.classical import NO_UNIT_EFFECT, ClassicalResult, HypothesisTest
from bayestobit.classical._coordinates import Coordinates
from bayestobit.classical._likelihood_result import COV_TYPES, likelihood_result
from bayestobit.classical._maximise import Evaluation, Optimum, climb, maximise
from bayestobit.classical._rival_peak import highest_peak

_TOLERANCE = 1e-5  # in standard errors
_MOST_POINTS = 1024


def ml(
    model: Model, *, points: int | str = "auto", adaptive: bool = True, cov_type: str = "oim"
) -> ClassicalResult:
    """Maximum likelihood, as Stata's `tobit`, `probit`, `xttobit` and `xtprobit`.

        L_i = integral of prod_t f(y_it | x_it, a) N(a; 0, sigma_u^2) da

    where f is the normal density on an observed row and a tail probability on a censored one. It
    fits every kind of `effects`, and observed lags with any initial condition. For AR(1) errors
    and latent lags, see `sml`.

    Parameters
    ----------
    points
        A number of Gauss-Hermite nodes. `"auto"` gives each unit as many nodes as an error of
        1e-12 takes. Either way the fit is checked against a finer rule, with a warning if the
        difference matters.
    adaptive
        Whether nodes follow each unit's peak. False is Butler and Moffitt's plain rule.
    cov_type
        `"oim"`, the inverse Hessian; `"opg"`, the inverse outer product of the scores; or
        `"cluster"`, the sandwich by entity, times G / (G - 1) for G entities.

    `result.tests` holds the likelihood-ratio test of `sigma_u = 0`, except under Heckman's
    conditions, and the Wald test of any Mundlak, Chamberlain or formula effects.

    Examples
    --------
    >>> import bayestobit as bt
    >>> data = bt.datasets.load("nlswork")
    >>> model = bt.PanelTobit("ln_wage ~ union", data, entity="idcode", upper=1.9)
    >>> result = bt.classical.ml(model)
    >>> result.converged, result.tests["sigma_u = 0"].p_value < 0.001
    (True, True)
    """
    design = require_model(model)._design
    count = _checked_points(points, adaptive)
    check_choice("cov_type", cov_type, COV_TYPES)
    if not is_one_dimensional(design.panel, design.layout):
        part = "AR(1) errors" if design.layout.has_ar else "latent lags"
        raise ModelError(f"ml cannot fit {part}. Use bt.classical.sml or bt.sample.")
    rows = kernel_rows(design.working)
    if not design.layout.has_effects:
        return likelihood_result(model, "ml", maximise(_pooled(design, rows), _TOLERANCE), cov_type)

    rule = Quadrature(rows, points=count if adaptive else None)
    coordinates = Coordinates(design.layout)
    start = Evaluation(rule, coordinates, coordinates.start(design.working))
    optimum = highest_peak(maximise(start, _TOLERANCE), design.working, _TOLERANCE)
    if not adaptive:
        optimum, rule = _refit_with_plain_rule(optimum, rows, count)
    info, problems = _accuracy(optimum, rule)
    # Under the null Heckman's loadings are not identified, so the statistic has no known law.
    testable = optimum.converged and not design.layout.n_initial
    tests = {NO_UNIT_EFFECT: _test_of_no_effect(design, rows, optimum)} if testable else {}
    return likelihood_result(
        model, "ml", optimum, cov_type, info=info, tests=tests, problems=problems
    )


def _checked_points(points: int | str, adaptive: bool) -> int | None:
    if not isinstance(adaptive, bool | np.bool_):
        raise ModelError(f"adaptive must be True or False, not {adaptive!r}.")
    if isinstance(points, str) and points == "auto":
        return None
    count = check_count("points, unless it is 'auto',", points, least=1 if adaptive else 2)
    if count > _MOST_POINTS:
        raise ModelError(f"points must be at most {_MOST_POINTS}. For more, use points='auto'.")
    return count


def _pooled(design: Design, rows: Rows) -> Evaluation:
    """The starting point without a unit effect, where each row is an observation of its own."""
    coordinates = Coordinates(replace(design.layout, has_effects=False))
    rule = Quadrature(rows.pooled())
    return Evaluation(rule, coordinates, coordinates.start(design.working))


def _test_of_no_effect(design: Design, rows: Rows, optimum: Optimum) -> HypothesisTest:
    """Under the null the statistic is 0 or chi-squared with equal chances."""
    restricted, _ = climb(_pooled(design, rows), 1e-4)
    statistic = 2 * (optimum.at.loglik - restricted.loglik)
    if statistic < 1e-6:
        return HypothesisTest(0.0, 1, 1.0)
    return HypothesisTest(statistic, 1, float(special.chdtrc(1, statistic)) / 2)


def _refit_with_plain_rule(
    exact: Optimum, rows: Rows, count: int | None
) -> tuple[Optimum, Quadrature]:
    """The plain rule has spurious peaks, so it starts from the true one."""
    for points in [count] if count else [16, 32, 64, 128, 256, 512, _MOST_POINTS]:
        rule = Quadrature(rows, points=points, adaptive=False)
        start = Evaluation(rule, exact.at.coordinates, exact.at.point)
        if abs(start.loglik - exact.at.loglik) < 1e-3 and exact.distance(start.gradient) < 1e-3:
            break
    return maximise(start, _TOLERANCE), rule


def _accuracy(optimum: Optimum, rule: Quadrature) -> tuple[dict[str, Fact], list[str]]:
    """Compare the fit with what a finer rule says at the same point."""
    at = optimum.at
    finer = Evaluation(Quadrature(rule.rows, EXACT / 1e3), at.coordinates, at.point)
    error, shift = abs(finer.loglik - at.loglik), optimum.distance(finer.gradient - at.gradient)
    kind = "trapezoid" if rule.points is None else "Gauss-Hermite"
    info: dict[str, Fact] = {
        "quadrature": f"{'adaptive' if rule.adaptive else 'plain'} {kind}",
        "points": rule.most_nodes,
        "quadrature_error": error,
    }
    if not optimum.converged or (error < 0.1 and shift < 0.05):
        return info, []
    return info, [
        f"The quadrature is too coarse: with {rule.most_nodes:,} points the log-likelihood is off "
        f"by {error:.2g}, and estimates by up to about {shift:.2g} standard errors. Use "
        "points='auto' and adaptive=True."
    ]
