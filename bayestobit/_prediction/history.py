"""What a unit's fitted outcomes say about its censored values, its effect and its errors.

Each parameter draw gets one draw of the censored values from a Gibbs chain that has the unit
effect integrated out. With u the residual `z - X coef - lags`, a row's standardised innovation is

    e[j] = gain[j] u[j] - back[j] u[j-1] - weight[j] a

and all of them are independent standard normals.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from bayestobit._model.design import Design
from bayestobit._model.layout import Parameters
from bayestobit._numerics.arrays import Floats, Ints, offsets
from bayestobit._numerics.jit import kernel
from bayestobit._numerics.truncated import draw_between
from bayestobit._prediction.paths import Past, linear_index, loadings
from bayestobit._prediction.targets import Targets, rows_of

_WARM_UP = 60
_MOVE_BUDGET = 10_000_000  # censored rows times draws times sweeps


class History(NamedTuple):
    rows: Ints  # of the design
    latent: Floats  # (rows, draws)
    residual: Floats  # u
    effect_mean: Floats  # (units, draws): a is normal given the latent values
    effect_sd: Floats


def sweeps_per_draw(design: Design, draws: int) -> int:
    """More in a small sample, where the parameters move further from one draw to the next."""
    return int(np.clip(_MOVE_BUDGET // (draws * (design.panel.censored.sum() + 1)), 2, 10))


def rows_involved(design: Design, targets: Targets) -> int:
    """The size of a job that draws the history of the targets' units."""
    seen = targets.fitted_unit[targets.fitted_unit >= 0]
    return max(len(targets.X), int(design.panel.sizes[seen].sum()))


def draw_history(design: Design, units: Ints, p: Parameters, rng: Generator) -> History:
    panel, draws = design.panel, len(p.coef)
    rows = rows_of(panel.starts, units)
    latent, residual = np.empty((len(rows), draws)), linear_index(panel.X[rows], p.coef)
    effect = np.empty((2, len(units), draws))
    ones = np.ones((draws, 1))
    gaps, gap_number = np.unique(panel.gaps[rows] * design.layout.has_ar, return_inverse=True)
    share = np.where(gaps > 0, p.rho_ar[:, None] ** gaps, 0.0)
    inverse_sd = np.sqrt((1 - p.rho_ar[:, None] ** 2) / (1 - share**2)) / p.sigma_e[:, None]
    _run_chains(
        rng,
        offsets(panel.sizes[units]),
        panel.low[rows],
        panel.high[rows],
        gap_number,
        np.ascontiguousarray(p.coef[:, panel.lag_columns]),
        np.ascontiguousarray(np.hstack([p.theta, ones])),
        np.ascontiguousarray(1 / np.hstack([p.kappa, ones])),
        share,
        inverse_sd,
        p.sigma_u**2,
        design.layout.has_ar,
        sweeps_per_draw(design, draws),
        latent,
        residual,
        effect,
    )
    return History(rows, latent, residual, *effect)


def stratified_normals(rng: Generator, rows: int, draws: int) -> Floats:
    """Each row holds the same normal quantiles in its own order, which cuts simulation error."""
    quantiles = special.ndtri((np.arange(draws) + 0.5) / draws)
    return rng.permuted(np.tile(quantiles / quantiles.std(), (rows, 1)), axis=1)


def draw_past(design: Design, block: Targets, p: Parameters, rng: Generator) -> tuple[Floats, Past]:
    """The block's unit effects, and the state on its fitted rows. New units have no past."""
    seen, known = block.fitted_unit >= 0, block.fitted_row >= 0
    history = draw_history(design, block.fitted_unit[seen], p, rng)
    effects = stratified_normals(rng, len(seen), len(p.coef))
    effects[seen] = history.effect_mean + history.effect_sd * effects[seen]
    effects[~seen] *= p.sigma_u

    values, errors = np.zeros((2, len(known), len(p.coef)))
    rows, stage = block.fitted_row[known], design.panel.position[block.fitted_row[known]]
    at = np.searchsorted(history.rows, rows)
    lags_are_latent = len(design.panel.lag_columns) > 0
    values[known] = history.latent[at] if lags_are_latent else design.outcome[rows, None]
    if design.layout.has_ar:
        shared = loadings(p.theta, stage) * effects[block.unit[known]]
        errors[known] = (history.residual[at] - shared) / loadings(p.kappa, stage)
    return effects, Past(known, values, errors)


@kernel
def _run_chains(
    rng: Generator,
    starts: Ints,
    low: Floats,
    high: Floats,
    gap_number: Ints,
    lag: Floats,
    theta: Floats,
    inverse_kappa: Floats,
    share: Floats,
    inverse_sd: Floats,
    var_u: Floats,
    has_ar: bool,
    sweeps: int,
    latent: Floats,
    residual: Floats,
    effect: Floats,
) -> None:
    """`residual` comes in holding `X coef`.

    A move adds one amount to the censored values among rows first:last, drawn from its exact
    conditional. Blocks of every dyadic width keep serially dependent runs moving, and the whole
    unit as one block does so for a large unit effect.
    """
    n_initial, n_lags = theta.shape[1] - 1, lag.shape[1]
    reach = n_lags + has_ar  # how many later innovations a latent value enters
    for unit in range(len(starts) - 1):
        start, n = starts[unit], starts[unit + 1] - starts[unit]
        z, moving = np.empty(n), np.empty(n)
        for j in range(n):
            z[j] = low[start + j] if math.isfinite(low[start + j]) else high[start + j]
            moving[j] = low[start + j] < high[start + j]
        moves = _moves(moving, reach > 0)
        gain, back, weight, e, change = np.empty((5, n))
        for d in range(len(var_u)):
            pull, information, last_u = 0.0, 0.0, 0.0
            for j in range(n):
                now, before = min(j, n_initial), min(max(j - 1, 0), n_initial)
                gap = gap_number[start + j]
                gain[j] = inverse_sd[d, gap] * inverse_kappa[d, now]
                back[j] = share[d, gap] * inverse_sd[d, gap] * inverse_kappa[d, before]
                weight[j] = gain[j] * theta[d, now] - back[j] * theta[d, before]
                u = z[j] - residual[start + j, d]
                for k in range(min(j, n_lags) if j >= n_initial else 0):
                    u -= lag[d, k] * z[j - 1 - k]
                e[j], last_u = gain[j] * u - back[j] * last_u, u
                pull += weight[j] * e[j]
                information += weight[j] ** 2
            var_a = var_u[d] / (1.0 + var_u[d] * information)

            for _ in range(sweeps if d else _WARM_UP):
                for move in range(len(moves)):
                    first, last = moves[move, 0], moves[move, 1]
                    end = min(last + reach, n)
                    curve, slope, shared, last_u = 0.0, 0.0, 0.0, 0.0
                    for j in range(first, end):
                        u = moving[j] if j < last else 0.0
                        for k in range(min(j - first, n_lags) if j >= n_initial else 0):
                            u -= lag[d, k] * moving[j - 1 - k] * (j - 1 - k < last)
                        change[j], last_u = gain[j] * u - back[j] * last_u, u
                        curve += change[j] ** 2
                        slope += change[j] * e[j]
                        shared += change[j] * weight[j]
                    least, most = -np.inf, np.inf
                    for j in range(first, last):
                        if moving[j]:
                            least = max(least, low[start + j] - z[j])
                            most = min(most, high[start + j] - z[j])
                    root = math.sqrt(curve - var_a * shared**2)
                    center = (var_a * shared * pull - slope) / root
                    score = draw_between(rng, least * root - center, most * root - center)
                    shift = min(max((center + score) / root, least), most)
                    for j in range(first, last):
                        z[j] += shift * moving[j]
                    for j in range(first, end):
                        e[j] += shift * change[j]
                    pull += shift * shared

            for j in range(n):
                u = z[j] - residual[start + j, d]
                for k in range(min(j, n_lags) if j >= n_initial else 0):
                    u -= lag[d, k] * z[j - 1 - k]
                latent[start + j, d], residual[start + j, d] = z[j], u
            effect[0, unit, d], effect[1, unit, d] = var_a * pull, math.sqrt(var_a)


@kernel
def _moves(moving: Floats, serial: bool) -> Ints:
    """(first, last) of each block of censored rows to shift."""
    rows = np.flatnonzero(moving)
    moves = np.empty((2 * len(rows) + 64, 2), dtype=np.int64)
    count, width = 0, 1
    while width < 2 * len(rows):
        if width == 1 or serial or width >= len(rows):
            for first in range(0, len(rows), width):
                moves[count, 0] = rows[first]
                moves[count, 1] = rows[min(first + width, len(rows)) - 1] + 1
                count += 1
        width *= 2
    return moves[:count]
