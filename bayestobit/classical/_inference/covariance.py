"""The covariance of a maximum: the inverse Hessian, the outer product, or a sandwich."""

from typing import NamedTuple

import numpy as np

from bayestobit._errors import ModelError, check_choice
from bayestobit._model.design import Design
from bayestobit._numerics.arrays import Bools, Floats, Ints
from bayestobit._numerics.derivatives import exact_jacobian
from bayestobit.classical._optimiser.maximise import Evaluation, Optimum

SANDWICHES = ("robust", "cluster")


class Covariance(NamedTuple):
    root: Floats  # a square root, so that no rounding can make a variance negative
    clusters: int | None = None  # the independent terms of a sandwich
    what: str = ""  # what those are


def chosen_type(cov_type: str, design: Design, usual: str = "oim") -> str:
    check_choice("cov_type", cov_type, ("auto", "oim", "opg", *SANDWICHES))
    sampled = design.panel.weight_type == "sampling"
    if sampled and cov_type in ("oim", "opg"):
        raise ModelError(
            f"cov_type={cov_type!r} does not hold under sampling weights, which need a sandwich. "
            "Leave cov_type out, or pass 'robust' or 'cluster'."
        )
    if cov_type != "auto":
        return cov_type
    return "cluster" if design.panel.clusters is not None else "robust" if sampled else usual


def covariance(optimum: Optimum, cov_type: str, flat: Bools, folded: Bools) -> Covariance:
    """In the optimiser's coordinates. `flat` marks eigenvectors, and `folded` coordinates."""
    (values, vectors), sample = optimum.spectrum, optimum.at.likelihood.sample
    if cov_type == "oim":
        return Covariance(vectors / np.sqrt(values))
    meat, count, what = _meat(optimum.at, cov_type)
    if count <= (len(values) if cov_type == "opg" else 1):
        fix = "Pass cov_type='oim'." if sample.panel.weight_type != "sampling" else ""
        raise ModelError(f"cov_type={cov_type!r} needs more {what} than {count}. {fix}".strip())
    meat = meat * (1 if cov_type == "opg" else count / (count - 1))
    # Where every score vanishes, the outer product would claim certainty.
    meat += (vectors[:, flat] * values[flat]) @ vectors[:, flat].T
    meat[folded, folded] = 1 / np.diag(optimum.inverse)[folded]
    sizes, axes = np.linalg.eigh(meat)
    root = axes * np.sqrt(np.maximum(sizes, values[0] * 1e-10))
    if cov_type == "opg":
        return Covariance(np.linalg.inv(root).T)
    return Covariance(optimum.inverse @ root, count, what)


def _meat(at: Evaluation, cov_type: str) -> tuple[Floats, int, str]:
    """The sum of the independent terms' squared scores, their number, and their name."""
    sample = at.likelihood.sample
    panel, weights, scaling = sample.panel, sample.weights, np.outer(at.scaling, at.scaling)
    if cov_type == "cluster" and panel.clusters is not None:
        return *_by_cluster(at, panel.clusters[sample.block_rows]), "clusters"
    if cov_type == "cluster" and not sample.levels and at.n_blocks > panel.n_units:
        return *_by_cluster(at, panel.unit[sample.block_rows]), "units"
    by_row = sample.by_period and cov_type != "cluster"
    what = "groups" if sample.levels else "rows" if by_row else "units"
    if weights is not None and panel.weight_type == "sampling":
        return at.terms.outer_product(power=2) * scaling, at.n_blocks, what
    return at.outer_product, at.n_blocks if weights is None else round(weights.sum()), what


def _by_cluster(at: Evaluation, cluster: Ints) -> tuple[Floats, int]:
    """The copies of a frequency weight share their cluster."""
    weights, totals = at.likelihood.sample.weights, np.zeros((cluster.max() + 1, len(at.point)))
    for blocks, scores in at.terms.pieces():
        weighted = scores if weights is None else scores * weights[blocks, None]
        np.add.at(totals, cluster[blocks], weighted * at.scaling)
    return totals.T @ totals, len(totals)


def reported(design: Design, parameters: Floats) -> Floats:
    """The terms of a result."""
    return design.layout.with_derived(design.to_user(parameters))


def reported_slopes(design: Design, optimum: Optimum, point: Floats, folded: Bools) -> Floats:
    """The derivative of the reported terms by the coordinates.

    On a boundary it vanishes, so it is replaced by the chord to two standard errors away.
    """
    coordinates = optimum.at.coordinates
    parameters, scaling = coordinates.parameters(point)
    with np.errstate(all="ignore"):
        jacobian = exact_jacobian(lambda x: reported(design, x), parameters) * scaling
    for j in np.flatnonzero(folded):
        step = min(2 * np.sqrt(optimum.inverse[j, j]), 1.5)
        moved = coordinates.parameters(point + step * np.eye(len(point))[j])[0]
        jacobian[:, j] = (reported(design, moved) - reported(design, parameters)) / step
    return np.nan_to_num(jacobian, posinf=0, neginf=0)
