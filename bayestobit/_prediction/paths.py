"""The model's equation, run forward through each unit's rows. Arrays are (rows, draws)."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from bayestobit._model.design import Design
from bayestobit._model.layout import Parameters
from bayestobit._numerics.arrays import Bools, Floats, Ints
from bayestobit._prediction.targets import Targets


class Past(NamedTuple):
    """What is known on the target rows that were fitted."""

    known: Bools
    values: Floats  # of what lags carry: z or y
    errors: Floats  # v


class Path(NamedTuple):
    mean: Floats  # of z, given the unit effect and all earlier rows
    sd: Floats
    latent: Floats


def linear_index(X: Floats, coef: Floats) -> Floats:
    """`X @ coef.T`. The sparse product skips dummies' zeros, and starts no threads of its own."""
    return sparse.csr_array(X) @ coef.T


def loadings(initial: Floats, stage: Ints) -> Floats:
    """Heckman's theta or kappa on his rows, and 1 on the rest."""
    if not initial.shape[1]:
        return np.ones((len(stage), 1))
    table = np.vstack([initial.T, np.ones(len(initial))])
    return table[np.minimum(stage, initial.shape[1])]


def persistence(p: Parameters, gaps: Ints) -> tuple[Floats, Floats]:
    """The share of v left after each gap, and the SD of the rest. Gap 0 means no earlier v."""
    distinct, which = np.unique(gaps, return_inverse=True)
    share = np.where(distinct[:, None] > 0, p.rho_ar ** distinct[:, None], 0.0)
    return share[which], (p.sigma_e * np.sqrt((1 - share**2) / (1 - p.rho_ar**2)))[which]


def observe(design: Design, latent: Floats, lower: Floats, upper: Floats) -> Floats:
    if not design.layout.has_sigma_e:
        return (latent > 0).astype(float)
    return np.clip(latent, lower[:, None], upper[:, None])


def by_position(targets: Targets) -> Iterator[tuple[int, Ints]]:
    """Every unit's first row, then every second row, and so on."""
    units = np.arange(len(targets.sizes))
    for position in range(targets.sizes.max(initial=0)):
        units = units[targets.sizes[units] > position]
        yield position, targets.starts[units] + position


def carry_lags(targets: Targets, p: Parameters, index: Floats) -> Floats:
    """Add to `index`, in place, what its own earlier rows pass on through the latent lags."""
    if len(targets.carried):
        for position, rows in by_position(targets):
            index[rows] += _lag_sum(targets, p, index, position, rows)
    return index


def run_forward(
    design: Design,
    targets: Targets,
    p: Parameters,
    effects: Floats,
    shocks: Callable[[int], Floats] | None,
    past: Past | None = None,
) -> Path:
    """`effects` is (units, draws); `shocks(n)` gives n rows of standard normal innovations.

    Without shocks the path is the expected one. After a known row it goes on from that row's
    known values.
    """
    kappa = loadings(p.kappa, targets.stage)
    gaps = np.where(targets.position > 0, np.diff(targets.periods, prepend=0), 0)
    share, sd = persistence(p, gaps if design.layout.has_ar else np.zeros_like(gaps))
    mean = linear_index(targets.X, p.coef)
    mean += loadings(p.theta, targets.stage) * effects[targets.unit]
    if shocks is None and not (design.layout.has_ar or len(targets.carried)):
        return Path(mean, kappa * sd, mean)  # nothing passes from one row to the next
    latent, errors, carried = np.zeros((3, *mean.shape))
    lags_are_observed = len(targets.carried) > len(design.panel.lag_columns)
    for position, rows in by_position(targets):
        expected = share[rows] * errors[rows - 1]
        news = 0.0 if shocks is None else sd[rows] * shocks(len(rows))
        mean[rows] += _lag_sum(targets, p, carried, position, rows) + kappa[rows] * expected
        errors[rows] = expected + news
        latent[rows] = carried[rows] = mean[rows] + kappa[rows] * news
        if lags_are_observed:
            carried[rows] = observe(design, latent[rows], targets.lower[rows], targets.upper[rows])
        if past is not None:
            known = rows[past.known[rows]]
            carried[known], errors[known] = past.values[known], past.errors[known]
    return Path(mean, kappa * sd, latent)


def _lag_sum(
    targets: Targets, p: Parameters, values: Floats, position: int, rows: Ints
) -> Floats | float:
    if position < p.theta.shape[1]:  # Heckman's equations have no lags
        return 0.0
    columns = enumerate(targets.carried[:position], start=1)
    return sum((p.coef[:, column] * values[rows - lag] for lag, column in columns), 0.0)
