"""Maximum likelihood by quadrature, for rows that are independent given a few effects."""

from functools import partial

import numpy as np

from bayestobit._errors import ModelError, check_count
from bayestobit._likelihood.choice import by_quadrature
from bayestobit._likelihood.parts import InParts, in_parts
from bayestobit._likelihood.quadrature.one_effect import Hermite
from bayestobit._likelihood.sample import Sample
from bayestobit._likelihood.terms import Likelihood
from bayestobit._model.models import Model, design_of
from bayestobit._results.classical import ClassicalResult
from bayestobit._results.records import Fact
from bayestobit.classical._inference.covariance import chosen_type
from bayestobit.classical._inference.ratios import effect_tests
from bayestobit.classical._inference.result import likelihood_result
from bayestobit.classical._optimiser.coordinates import Coordinates
from bayestobit.classical._optimiser.maximise import Evaluation, Optimum, maximise
from bayestobit.classical._optimiser.rival_peaks import highest_peak
from bayestobit.classical._optimiser.start import starting_point
from bayestobit.classical._refusals import check_fit

_TOLERANCE = 1e-5  # in standard errors
_MOST_POINTS = 1024
_AUTOMATIC_RULE = (
    "points= and adaptive= choose a Gauss-Hermite rule, which is for one effect with normal errors "
    "and no brackets. This fit used the automatic rule, which is more accurate."
)


def ml(
    model: Model, *, points: int | str = "auto", adaptive: bool = True, cov_type: str = "auto"
) -> ClassicalResult:
    r"""Maximum likelihood, as Stata's `tobit`, `intreg`, `xttobit`, `metobit` and `heckman`.

    $$L_i = \int \prod_t f(y_{it} \mid x_{it}, a) \, \phi(a) \, da$$

    where $f$ is a density on an observed row, and the probability of its interval on any other.

    `result.tests` holds the likelihood-ratio test that each random slope, further level or lone
    random intercept has no variance, and the Wald test of any Mundlak, Chamberlain or formula
    effects.

    Parameters
    ----------
    model
        It may have up to three random effects, or a random intercept within one nested level;
        a scale formula, Student errors or two equations; and observed lags with any initial
        condition. For AR(1) or unstructured errors, latent lags and more effects, see `sml`.
    points
        `"auto"` gives each unit as many nodes as an error of 1e-12 takes (1e-9 with two effects
        and 1e-7 with three). A number asks for so many Gauss-Hermite nodes, where there is one
        effect, with normal errors and no brackets. Either way the fit is checked against a finer
        rule, with a warning if the difference matters.
    adaptive
        Whether nodes follow each unit's peak. False is Butler and Moffitt's plain rule.
    cov_type
        `"oim"`, the inverse Hessian; `"opg"`, the inverse outer product of the scores;
        `"robust"`, the sandwich by row where rows are independent, and otherwise by entity or
        outermost group; or `"cluster"`, the sandwich by the model's `cluster=`, or else by entity
        or outermost group. A sandwich of n terms is multiplied by n / (n - 1). `"auto"` is
        `"cluster"` for a model with `cluster=`, `"robust"` with sampling weights, else `"oim"`.

    Examples
    --------
    >>> import bayestobit as bt
    >>> data = bt.datasets.load("nlswork")
    >>> model = bt.PanelTobit("ln_wage ~ union", data, entity="idcode", upper=1.9)
    >>> result = bt.classical.ml(model)
    >>> result.converged, [test.p_value < 0.001 for test in result.tests.values()]
    (True, [True])
    """
    design = design_of(model)
    count, cov_type = _checked_points(points, adaptive), chosen_type(cov_type, design)
    check_fit("ml", sample := Sample(design.working, design.structure))
    integrates, notes = bool(sample.n_effects or sample.levels), []
    if (count or not adaptive) and not _takes_hermite(sample):
        count, adaptive = None, True
        notes = [_AUTOMATIC_RULE] * integrates
    point = starting_point(design)  # first, so that the likelihood's arrays reuse its memory
    likelihood = _hermite(sample, count, True) if count and adaptive else _automatic(sample)
    start = Evaluation(likelihood, Coordinates(design.structure, design.working), point)
    optimum = highest_peak(maximise(start, _TOLERANCE), design, _TOLERANCE)
    if not adaptive:
        optimum = _refit_with_plain_rule(optimum, count)
    info, problems = _accuracy(optimum) if integrates else ({}, [])
    tests = effect_tests(design, optimum, _automatic)
    return likelihood_result(
        model, "ml", optimum, cov_type, info=info, tests=tests, problems=problems, notes=notes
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


def _takes_hermite(sample: Sample) -> bool:
    wider = sample.levels or sample.structure.is_student or sample.panel.bracketed.any()
    return sample.n_effects == 1 and not wider


def _automatic(sample: Sample, finer: float = 1.0) -> Likelihood | InParts:
    return in_parts(sample, partial(by_quadrature, finer=finer))


def _hermite(sample: Sample, points: int, adaptive: bool) -> Likelihood | InParts:
    return in_parts(sample, lambda part: Likelihood(part, Hermite(part.rows, points, adaptive)))


def _refit_with_plain_rule(exact: Optimum, count: int | None) -> Optimum:
    """The plain rule has spurious peaks, so it starts from the true one."""
    for points in [count] if count else [16, 32, 64, 128, 256, 512, _MOST_POINTS]:
        likelihood = _hermite(exact.at.likelihood.sample, points, False)
        start = Evaluation(likelihood, exact.at.coordinates, exact.at.point)
        if abs(start.loglik - exact.at.loglik) < 1e-3 and exact.distance(start.gradient) < 1e-3:
            break
    return maximise(start, _TOLERANCE)


def _accuracy(optimum: Optimum) -> tuple[dict[str, Fact], list[str]]:
    """Compare the fit with what a finer rule says at the same point."""
    at = optimum.at
    sample, rule = at.likelihood.sample, at.likelihood.rule
    finer = _automatic(sample, 1e3 if sample.n_effects < 3 else 30)
    there = Evaluation(finer, at.coordinates, at.point, outer=False)
    error, shift = abs(there.loglik - at.loglik), optimum.distance(there.gradient - at.gradient)
    kind = "adaptive trapezoid"
    if isinstance(rule, Hermite):
        kind = f"{'adaptive' if rule.adaptive else 'plain'} Gauss-Hermite"
    points = max(at.terms.most_nodes, 1)
    info: dict[str, Fact] = {"quadrature": kind, "points": points, "quadrature_error": error}
    if not optimum.converged or (error < 0.1 and shift < 0.05):
        return info, []
    return info, [
        f"The quadrature is too coarse: with {points:,} points the log-likelihood is off "
        f"by {error:.2g}, and estimates by up to about {shift:.2g} standard errors. Use "
        + ("points='auto' and adaptive=True." if isinstance(rule, Hermite) else "bt.sample.")
    ]
