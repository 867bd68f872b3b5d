"""Two steps about the AR(1) coefficient, given z and the coefficients."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from bayestobit._gibbs.state import RIDGE
from bayestobit._gibbs.steps.slices import adapted_width, new_slice, next_trial
from bayestobit._gibbs.steps.target import Target, log_target
from bayestobit._model.panel import Panel
from bayestobit._model.structure import Structure, fill
from bayestobit._model.structure.ranges import constrain, slope, unconstrain
from bayestobit._numerics.arrays import Floats
from bayestobit._numerics.jit import borrowing_kernel


class Persistence(NamedTuple):
    serial: int  # slots; -1 if absent
    effect_sd: int
    error_sd: int
    span: float  # the time over which the error's SD is stated
    gap: float  # the typical time between rows; 0 where that is one period, and needs no jump


def persistence(panel: Panel, structure: Structure) -> Persistence:
    slots, gap = structure.slots, 0.0
    later = panel.position > 0
    if structure.has_ar and later.any() and np.median(panel.gaps[later]) > 1:
        gap = max(float(np.median(panel.distances[later])), 1.0)
    return Persistence(
        slots.serial, slots.effect_sd, slots.error_sd, float(panel.innovation_span), gap
    )


@borrowing_kernel
def _build_up(rho: float, span: float) -> float:
    """The errors' stationary variance, over the one that is stated."""
    return 1.0 / (1.0 - abs(rho) ** (2.0 * span))


@borrowing_kernel
def slide_on_ridge(
    rng: Generator, target: Target, values: Floats, widths: Floats, own: Persistence, adapt: bool
) -> None:
    """A persistent error and a unit effect look alike: trade them, keeping the total variance."""
    kind, rho = target.form.ranges[own.serial], values[own.serial]
    error = values[own.error_sd] ** 2 if own.error_sd >= 0 else 1.0
    effect, build_up = values[own.effect_sd] ** 2, _build_up(rho, own.span)
    start, step = unconstrain(kind, rho), new_slice(widths[RIDGE])
    while step.searching:
        values[own.serial] = rho = constrain(kind, start + step.distance)
        released = error * (build_up - _build_up(rho, own.span)) if step.distance else 0.0
        variance, density = effect + released, -np.inf
        if variance > 0.0:
            values[own.effect_sd] = np.sqrt(variance)
            fill(target.form, values, target.m)
            density = log_target(target, values) - np.log(variance)
        step = next_trial(rng, step, density)
    if adapt:
        widths[RIDGE] = adapted_width(widths[RIDGE], step.distance)


@borrowing_kernel
def propose_across_gaps(rng: Generator, kind: int, values: Floats, own: Persistence) -> float:
    """Change the values, and give Hastings' log ratio for a density of unconstrained coordinates.

    The proposal is uniform in the coefficient or, as often, in the signed correlation across a
    typical gap. Where the error's SD is free, its stationary SD stays as it is.
    """
    gap, rho = own.gap, values[own.serial]
    size = rng.random() ** (1.0 / gap if rng.random() < 0.5 else 1.0)
    values[own.serial] = size if rng.random() < 0.5 else -size
    if own.error_sd >= 0:
        values[own.error_sd] *= np.sqrt(_build_up(rho, own.span) / _build_up(size, own.span))
    log_ratio = np.log1p(gap * abs(rho) ** (gap - 1.0)) - np.log1p(gap * size ** (gap - 1.0))
    return log_ratio + np.log(slope(kind, rho)) - np.log(slope(kind, size))


@borrowing_kernel
def jump_across_gaps(rng: Generator, target: Target, values: Floats, own: Persistence) -> None:
    """A Metropolis jump between the peaks and the plateau that long gaps give the likelihood."""
    rho, error_sd = values[own.serial], values[own.error_sd] if own.error_sd >= 0 else 1.0
    log_ratio = -log_target(target, values)
    log_ratio += propose_across_gaps(rng, target.form.ranges[own.serial], values, own)
    fill(target.form, values, target.m)
    if not log_ratio + log_target(target, values) > -rng.standard_exponential():
        values[own.serial] = rho
        if own.error_sd >= 0:
            values[own.error_sd] = error_sd
        fill(target.form, values, target.m)
