"""Place the lattice and fit the proposal, once, during warm-up. Neither affects the posterior."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from bayestobit._gibbs.chain import Chain, Sweeper
from bayestobit._gibbs.plain.chain import PlainChain, PlainSweeper
from bayestobit._gibbs.plain.data import PlainData, unit_starts
from bayestobit._gibbs.plain.lattice import Lattice, Observed, lattice_scratch, log_target
from bayestobit._gibbs.plain.pooled import pool
from bayestobit._gibbs.plain.spread import PlainPrior
from bayestobit._model.panel import Panel
from bayestobit._numerics.arrays import Floats, Ints, group_sums

MAX_PARAMETERS = 60  # the numerical Hessian costs their square
_CELL = 1.8  # posterior SDs: the trapezoid rule is then good to 0.5% on a Gaussian
_FINE_NODES = 16  # two thirds of an SD apart, for tuning, where errors would add up over units
_LEAST_ACCEPTANCE = 0.15
_STEP = 1e-3
LATTICE_COST = 4  # of a sweep with the step, in sweeps without it


def add_lattice_step(sweeper: Sweeper, chains: list[Chain], start: Floats) -> bool:
    """Whether the model suits the step, and a proposal was found."""
    if not isinstance(sweeper, PlainSweeper):
        return False
    data, rows = sweeper.data, sweeper.latent_rows
    if len(data.brackets) or not len(rows) or len(start) > MAX_PARAMETERS:
        return False
    observed = observed_part(sweeper.panel, sweeper.structure.n_effects > 0, data, rows)
    if lattice := tune_lattice(data, observed, sweeper.prior, start):
        for chain in chains:
            assert isinstance(chain, PlainChain)
            chain.add_metropolis_step(lattice)
    return lattice is not None


def review_lattice_step(chains: list[Chain]) -> float | None:
    """Its acceptance rate, unless that is so low that the step is dropped here."""
    plain = [chain for chain in chains if isinstance(chain, PlainChain)]
    tallies = [chain.metropolis[1].tally for chain in plain if chain.metropolis]
    if (acceptance := np.divide(*np.sum(tallies, axis=0))) >= _LEAST_ACCEPTANCE:
        return float(acceptance)
    for chain in plain:
        chain.metropolis = None
    return None


@contextmanager
def lattice_suspended(chains: list[Chain], for_good: Callable[[], bool]) -> Iterator[None]:
    """While a rival is timed."""
    steps = {chain: chain.metropolis for chain in chains if isinstance(chain, PlainChain)}
    for chain in steps:
        chain.metropolis = None
    yield
    for chain, step in steps.items():
        chain.metropolis = None if for_good() else step


def observed_part(panel: Panel, has_effects: bool, data: PlainData, rows: Ints) -> Observed:
    starts, seen = unit_starts(panel, has_effects), ~panel.censored
    X, y = panel.X * seen[:, None], np.where(seen, panel.low, 0.0)
    unit_X = group_sums(X, starts)
    sizes = group_sums(seen, starts).astype(np.int64)
    pooled, cross = pool(X, y, unit_X, group_sums(y, starts), sizes)
    active = np.searchsorted(starts, rows[data.starts[:-1]], side="right") - 1
    return Observed(pooled, cross, unit_X[active].T.copy())


def tune_lattice(
    data: PlainData, observed: Observed, prior: PlainPrior, start: Floats
) -> Lattice | None:
    """Newton's method from the parameter vector `start`. None if it finds no clear mode."""
    k = len(data.X)
    point = np.concatenate([start[:k], np.log(start[k:])])
    has_effects = prior.effect_sd >= 0
    center: Floats = np.zeros(len(data.size))
    sd: Floats = np.ones(len(data.size))
    own = lattice_scratch(data, observed, _FINE_NODES if has_effects else 1)

    def target(at: Floats) -> float:
        return log_target(data, observed, prior, at, sd / 1.5, own, own.weights[0])

    for _ in range(10):
        if has_effects:
            center, sd = _moments_of_xi(data, observed, prior, point, center, sd)
            own.first_node[:] = center - sd / 1.5 * (_FINE_NODES - 1) / 2
        value, gradient, hessian = _derivatives(target, point)
        if not np.isfinite(hessian).all():
            return None
        curvature, axes = np.linalg.eigh(-hessian)
        root = axes / np.sqrt(np.maximum(np.abs(curvature), 1e-2))
        step = root @ (gradient @ root)
        if gradient @ step < 1.0 and curvature.min() > 0:
            spacing, degrees = _CELL * sd, _degrees(data, len(point))
            return Lattice(
                observed, center, spacing, point + step, root, np.linalg.inv(root), degrees
            )
        for _ in range(20):
            if target(point + step) > value:
                point = point + step
                break
            step /= 2
    return None


def _degrees(data: PlainData, size: int) -> int:
    """Of the proposal's t. Few informative rows leave the posterior a long tail.

    Under a lighter one, chains would reach that tail seldom and stay long, which an estimate of
    the effective sample size misses.
    """
    at_one_limit = max(np.sum(data.side > 0), np.sum(data.side < 0))
    informative = data.pooled.size @ data.pooled.units - at_one_limit
    return int(np.clip(informative / 20, 2, 10 + 2 * size))


def _moments_of_xi(
    data: PlainData,
    observed: Observed,
    prior: PlainPrior,
    point: Floats,
    center: Floats,
    sd: Floats,
) -> tuple[Floats, Floats]:
    """On a fine lattice that follows each unit's posterior from the last guess."""
    own = lattice_scratch(data, observed, _FINE_NODES)
    offsets = np.arange(_FINE_NODES) - (_FINE_NODES - 1) / 2
    for _ in range(6):
        spacing = sd / 1.5
        own.first_node[:] = center + spacing * offsets[0]
        log_target(data, observed, prior, point, spacing, own, own.weights[0])
        mean = own.weights[0] @ offsets
        cells = np.sqrt(np.maximum(own.weights[0] @ offsets**2 - mean**2, 0.25))
        center, sd = center + spacing * mean, spacing * cells
        if np.abs(mean).max() < 2 and cells.min() > 0.7:
            break
    return center, sd


def _derivatives(f: Callable[[Floats], float], point: Floats) -> tuple[float, Floats, Floats]:
    steps = _STEP * np.eye(len(point))
    value = f(point)
    ahead, behind = (np.array([f(point + sign * step) for step in steps]) for sign in (1, -1))
    hessian = np.diag(ahead + behind - 2 * value)
    for i, j in zip(*np.triu_indices(len(point), 1), strict=True):
        hessian[i, j] = hessian[j, i] = f(point + steps[i] + steps[j]) - ahead[i] - ahead[j] + value
    return value, (ahead - behind) / (2 * _STEP), hessian / _STEP**2
