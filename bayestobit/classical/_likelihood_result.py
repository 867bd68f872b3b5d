"""From a maximised likelihood to a result: covariance, the user's units, and what went wrong."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayestobit._errors import ConvergenceWarning, ModelError, listing, warn
from bayestobit._model.layout import Layout
from bayestobit._model.models import Model
from bayestobit._model.panel import Panel
from bayestobit._model.spacing import typical_gap
from bayestobit._numerics.arrays import Bools, Floats, group_sums
from bayestobit._results.base import Fact
from bayestobit._results.classical import ClassicalResult, HypothesisTest
from bayestobit.classical._coordinates import SMALLEST_KAPPA
from bayestobit.classical._maximise import Evaluation, Optimum

COV_TYPES = ("oim", "opg", "cluster")


def likelihood_result(
    model: Model,
    method: str,
    optimum: Optimum,
    cov_type: str,
    *,
    info: Mapping[str, Fact] | None = None,
    tests: Mapping[str, HypothesisTest] | None = None,
    problems: Sequence[str] = (),
    censoring: bool = True,
) -> ClassicalResult:
    """Each of `problems`, and each one found here, becomes a warning and a note."""
    design, layout = model._design, model._design.layout
    point, flat = optimum.at.point.copy(), flat_directions(optimum)
    faded = _correlation_has_faded(optimum, design.panel)
    if faded:
        values, vectors = optimum.spectrum
        flat[np.argmax(vectors[layout.names.index("rho_ar")] ** 2 / values)] = True
    separated = design.separated if censoring else ()
    at_zero = _sigma_u_is_zero(optimum)
    if at_zero:
        point[layout.n_coef] = 0.0
    vector, jacobian = optimum.at.coordinates.vector(point)
    jacobian = design.scaling.matrix @ jacobian
    estimate = design.scaling.to_user(vector)
    root: Floats = jacobian @ _covariance_root(model, optimum, cov_type, flat, at_zero)
    root = _with_rho(layout, estimate, root)
    failures = list(_failures(optimum, jacobian, flat, separated, faded))
    problems = [*failures, *_boundaries(layout, design.panel, vector, at_zero), *problems]
    if layout.has_ar and not failures:
        at = layout.names.index("rho_ar")
        problems += _weak_correlation(design.panel, estimate[at], float(np.linalg.norm(root[at])))
    if cov_type == "cluster" and design.panel.n_units <= len(point):
        problems.append(
            f"{design.panel.n_units} units are too few for cluster-robust standard errors of "
            f"{len(point)} parameters, which will be too small. Pass cov_type='oim'."
        )
    for problem in problems:
        warn(problem, ConvergenceWarning)
    densities = int((~design.panel.censored).sum()) if censoring else design.panel.n_rows
    result = ClassicalResult(
        model=model,
        method=method,
        converged=not failures,
        nobs=design.panel.n_rows,
        notes=(*problems, *_near_zero(layout, estimate, root)),
        info={
            **(info or {}),
            "covariance": cov_type,
            "free_parameters": len(point),
            "iterations": optimum.iterations,
        },
        cov=pd.DataFrame(root @ root.T, index=(terms := pd.Index(layout.terms)), columns=terms),
        loglik=optimum.at.loglik - densities * math.log(design.scaling.scale),
        tests=dict(tests or {}),
        _estimate=layout.with_derived(estimate),
        _supports=layout.supports,
    )
    return result if failures else _with_test_of_correlated_effects(result)


def flat_directions(optimum: Optimum) -> Bools:
    """The eigenvectors along which the likelihood is no peak: it should fall by 1/2 in one SE."""
    values, vectors = optimum.spectrum
    flat = values < 1e-6
    if not optimum.converged:
        return flat
    top = optimum.at.at(optimum.at.point) if (values < 4).any() else optimum.at
    for j in np.flatnonzero(~flat & (values < 4))[:10]:
        step = vectors[:, j] / math.sqrt(values[j])
        flat[j] = min(_fall(top, step), _fall(top, -step)) < 0.01
    return flat


def _fall(top: Evaluation, step: Floats) -> float:
    k = top.coordinates.layout.n_coef
    step = step / max(1.0, np.abs(step[k:]).max(initial=0) / 20)  # logs would overflow
    return top.loglik - top.at(top.point + step).loglik


def _correlation_has_faded(optimum: Optimum, panel: Panel) -> bool:
    """Whether `rho_ar**gap` hardly moves with rho_ar on any row.

    The ridge on which the error's variance is constant is then flat. It is also curved, so the
    straight probes of `flat_directions` miss it.
    """
    layout = optimum.at.coordinates.layout
    if not layout.has_ar:
        return False
    rho = abs(math.tanh(optimum.at.point[layout.names.index("rho_ar")]))
    gaps = panel.gaps[panel.gaps > 0]
    return bool(gaps.min() > 1 and np.sum((gaps * rho ** (gaps - 1)) ** 2) < 1)


def _sigma_u_is_zero(optimum: Optimum) -> bool:
    layout = optimum.at.coordinates.layout
    if not layout.has_effects or layout.n_initial or not optimum.converged:
        return False
    size, curvature = abs(optimum.at.point[layout.n_coef]), optimum.information.diagonal()
    return bool(size < 0.01 and size**2 * curvature[layout.n_coef] < 1e-4)


def _covariance_root(
    model: Model, optimum: Optimum, cov_type: str, flat: Bools, at_zero: bool
) -> Floats:
    """A square root of the covariance, so that no rounding can make a variance negative."""
    values, vectors = optimum.spectrum
    if cov_type == "oim":
        return vectors / np.sqrt(values)
    scores, panel = optimum.at.scores, model._design.panel
    if cov_type == "cluster" and len(scores) != panel.n_units:  # a pooled fit scores each row
        scores = group_sums(scores, panel.starts)
    if len(scores) <= (len(values) if cov_type == "opg" else 1):
        raise ModelError(
            f"cov_type={cov_type!r} needs more units than {len(scores)}. Pass cov_type='oim'."
        )
    meat = scores.T @ scores * (len(scores) / (len(scores) - 1) if cov_type == "cluster" else 1)
    # Where every unit's score vanishes, the outer product would claim certainty.
    meat += (vectors[:, flat] * values[flat]) @ vectors[:, flat].T
    if at_zero:
        k = model._design.layout.n_coef
        meat[k, k] = 1 / optimum.inverse[k, k]
    sizes, axes = np.linalg.eigh(meat)
    root = axes * np.sqrt(np.maximum(sizes, values[0] * 1e-10))
    return optimum.inverse @ root if cov_type == "cluster" else np.linalg.inv(root).T


def _with_rho(layout: Layout, estimate: Floats, root: Floats) -> Floats:
    """Add the derived share's row by the delta method."""
    if not layout.has_effects:
        return root
    sigma_u, sigma_e, rho_ar = layout.covariance(estimate)[:3]
    # At 0 the slope vanishes. One SE away, it gives the share at sigma_u's upper limit.
    sigma_u = sigma_u or np.linalg.norm(root[layout.n_coef])
    stationary = max(1 - rho_ar**2, 1e-300)
    share = sigma_u**2 / (sigma_u**2 + sigma_e**2 / stationary)
    slopes = np.zeros(len(layout.covariance_names))
    slopes[:3] = (
        2 * share * (1 - share) * np.array([1 / sigma_u, -1 / sigma_e, -rho_ar / stationary])
    )
    return np.vstack([root, slopes[layout.free] @ root[layout.n_coef :]])


def _failures(
    optimum: Optimum, jacobian: Floats, flat: Bools, separated: tuple[str, ...], faded: bool
) -> Iterator[str]:
    coordinates = optimum.at.coordinates
    if separated:
        yield (
            f"The likelihood has no maximum: it keeps rising in {listing(separated, 10)}, whose "
            "rows are all censored on one side. Their estimates and standard errors mean nothing. "
            "Merge or drop that category."
        )
    elif coordinates.has_run_off(optimum.at.point):
        yield (
            "The fit did not converge: it ran to the boundary where the error has no variance of "
            "its own. Check that the outcome changes within units, and that no regressor "
            "determines it. Do not use these estimates."
        )
    elif faded:
        yield (
            "The Hessian is singular: no serial correlation is left between rows as far apart as "
            "these, so rho_ar, and the error's scale with it, cannot be estimated. Pass "
            "errors='iid'."
        )
    elif not optimum.converged:
        yield (
            f"The fit did not converge in {optimum.iterations} iterations. Do not use these "
            "estimates: simplify the model, or use bt.sample."
        )
    elif flat.any():
        values, vectors = optimum.spectrum
        variances = (jacobian @ vectors) ** 2 / values
        affected = variances[:, flat].sum(axis=1) > variances[:, ~flat].sum(axis=1)
        yield (
            "The Hessian is singular: the likelihood is flat, or rises without end, in "
            f"{listing(np.array(coordinates.layout.names)[affected], 10)}. Their estimates and "
            "standard errors mean nothing. Look for terms that predict the censoring perfectly, "
            "simplify the model, or use bt.sample."
        )


def _boundaries(layout: Layout, panel: Panel, vector: Floats, at_zero: bool) -> Iterator[str]:
    if at_zero:
        yield (
            "sigma_u is 0, on its boundary: the data show no unit effect. The other estimates are "
            "those of the model without one, and the interval for sigma_u is only a rough guide."
        )
    for name, value in zip(layout.names[layout.n_coef :], vector[layout.n_coef :], strict=True):
        if name.endswith(":kappa") and value < 1.05 * SMALLEST_KAPPA:
            yield (
                f"{name} is on its boundary of {SMALLEST_KAPPA}, so the standard errors of "
                "Heckman's equation do not hold. The data show little unit effect: consider "
                "effects='none', or bt.sample."
            )
        if name == "rho_ar" and abs(value) ** typical_gap(panel) > 0.999:
            yield f"rho_ar is {value:.4f}, on its boundary, where standard errors do not hold."


def _weak_correlation(panel: Panel, rho: float, error: float) -> Iterator[str]:
    """A high root of a correlation that is mere noise is close to 1 or -1, with a small error."""
    gaps = panel.gaps[panel.gaps > 0]
    if abs(rho) < 1.96 * error:
        return
    gap = np.average(gaps, weights=(gaps * abs(rho) ** (gaps - 1)) ** 2)  # by information
    if gap > 1.5 and abs(rho) < 1.96 * error * gap:
        yield (
            f"rho_ar rests on rows about {gap:.0f} periods apart, whose correlation is within two "
            "standard errors of 0. Its sign, interval and p-value, and the error's scale, do not "
            "hold: compare the log-likelihood with that of errors='iid'."
        )


def _near_zero(layout: Layout, estimate: Floats, root: Floats) -> Iterator[str]:
    k = layout.n_coef
    if layout.has_effects and 0 < estimate[k] < 1.96 * np.linalg.norm(root[k]):
        yield (
            "sigma_u is within two standard errors of its boundary at 0, so its interval is only "
            "a rough guide."
        )


def _with_test_of_correlated_effects(result: ClassicalResult) -> ClassicalResult:
    design = result.model._design
    terms = [design.layout.names[column] for column in design.layout.columns("effect")]
    if not terms:
        return result
    try:
        test = result.wald_test(terms)
    except ModelError:  # fewer clusters than terms, which has had its own warning
        return result
    return replace(result, tests={**result.tests, "no correlated effects": test})
