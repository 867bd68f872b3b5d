"""Chang's simulated maximum likelihood, for AR(1) errors and latent lags as well."""

from typing import NamedTuple

import numpy as np

from bayestobit._errors import ModelError, check_choice, check_count
from bayestobit._likelihood.ghk import Ghk, observed_first_order, sequential_order
from bayestobit._likelihood.rows import Rows, kernel_rows
from bayestobit._likelihood.simulated_scores import GibbsScores
from bayestobit._model.design import Design
from bayestobit._model.models import Model, require_model
from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._results.base import Fact
from bayestobit._results.classical import ClassicalResult
from bayestobit.classical._coordinates import Coordinates
from bayestobit.classical._likelihood_result import COV_TYPES, likelihood_result
from bayestobit.classical._maximise import Evaluation, Optimum, climb, find_root, maximise
from bayestobit.classical._rival_peak import highest_peak

_TOLERANCE = 1e-3  # in standard errors, far below the simulation's own error
_AUTOMATIC = (32, 128, 512, 2048)
_MOST_SIMULATIONS = 2**15
# In standard errors: what "auto" aims below, and what earns a warning.
_SMALL, _NOISE_MATTERS, _SHIFT_MATTERS = 0.1, 0.25, 0.5


def sml(
    model: Model,
    *,
    simulator: str = "ghk",
    simulations: int | str = "auto",
    order: str = "observed-first",
    random_seed: int | np.random.Generator | None = 0,
    cov_type: str = "auto",
) -> ClassicalResult:
    """Simulated maximum likelihood, for every model, AR(1) errors and latent lags included.

        L_i ~ (1 / R) sum_r prod_t f(y_it | the rows before t on path r)

    where f is a normal density or a tail probability, and path r draws each censored value from
    its truncated normal, with uniforms that stay fixed. A unit with a censored row may have at
    most 500 rows.

    Parameters
    ----------
    simulator
        `"ghk"` maximises the sum of `log L_i`. `"gibbs"` follows each path with five Gibbs
        sweeps, and solves for a zero of the simulated scores.
    simulations
        R, the paths for each unit; powers of two are best. `"auto"` rises from 32 to 2,048 until
        simulation moves no estimate by more than about a tenth of its standard error.
    order
        `"observed-first"` conditions exactly on a unit's uncensored values. `"sequential"` is
        Chang's recursion through time, which needs many more paths.
    cov_type
        As in `ml`. `"auto"` is Chang's sandwich, `"cluster"`, which includes the simulation
        noise; it is `"oim"` with fewer than 20 units, or than two for each parameter.

    `result.info` holds two checks, each the worst over the terms and in standard errors:
    `simulation_noise`, the SD of an estimate between seeds, and `simulation_shift`, how far four
    times as many fresh paths would move it, which shows bias too. `loglik_noise` is the SD of
    the simulated `loglik`; to compare models, `bt.loglik(model, result.params)` is more accurate.

    Examples
    --------
    >>> import bayestobit as bt
    >>> data = bt.datasets.load("nlswork").query("idcode < 500")
    >>> model = bt.PanelTobit("ln_wage ~ union", data, entity="idcode", time="year",
    ...                       upper=1.9, errors="ar1")
    >>> bt.classical.sml(model).info["simulation_noise"] < 0.1
    True
    """
    design = require_model(model)._design
    check_choice("simulator", simulator, ("ghk", "gibbs"))
    check_choice("order", order, ("observed-first", "sequential"))
    check_choice("cov_type", cov_type, ("auto", *COV_TYPES))
    ladder, rng = _ladder(simulations), _generator(random_seed)
    fit = _fit(design, simulator, order, ladder, rng)
    if cov_type == "auto":
        enough = design.panel.n_units >= max(20, 2 * len(design.layout.names))
        cov_type = "cluster" if enough else "oim"
    info: dict[str, Fact] = {
        "simulator": simulator,
        "order": order,
        "simulations": fit.simulations,
        "simulation_noise": fit.noise,
        "simulation_shift": fit.shift,
        "loglik_noise": fit.loglik_noise,
    }
    problems = _problems(fit, order)
    return likelihood_result(model, "sml", fit.optimum, cov_type, info=info, problems=problems)


class _Fit(NamedTuple):
    optimum: Optimum
    lacks_root: bool  # GHK has a peak, but no zero of the simulated scores was found near it
    simulations: int
    noise: float
    shift: float
    loglik_noise: float


def _fit(
    design: Design, simulator: str, order: str, ladder: tuple[int, ...], rng: np.random.Generator
) -> _Fit:
    """Fit with each number of paths in turn, until more would not help."""
    rows, coordinates = kernel_rows(design.working), Coordinates(design.layout)
    point, guess = coordinates.start(design.working), None
    if order == "sequential":
        visit = sequential_order(rows)
    else:
        point = _rough_fit(rows, coordinates, point, rng)
        visit = _best_order(rows, coordinates, point)
    for count in ladder:
        start = Evaluation(Ghk(rows, visit, count, rng), coordinates, point)
        optimum = peak = maximise(start, _TOLERANCE, guess)
        if guess is None:
            optimum = peak = highest_peak(peak, design.working, _TOLERANCE)
        if simulator == "gibbs" and peak.converged:
            optimum = find_root(peak, GibbsScores(rows, visit, count, rng), _TOLERANCE)
        noise, shift, loglik_noise = _simulation_error(optimum, design, rows, 4 * count, rng)
        hopeless = design.separated or (not peak.converged and guess is not None)
        if hopeless or (optimum.converged and max(noise, shift) < _SMALL):
            break
        point, guess = peak.at.point, _definite(peak)
    return _Fit(
        optimum, peak.converged and not optimum.converged, count, noise, shift, loglik_noise
    )


def _problems(fit: _Fit, order: str) -> list[str]:
    if fit.lacks_root:
        return ["The simulated scores may have no zero: raise simulations, or use simulator='ghk'."]
    if not fit.optimum.converged or (fit.noise < _NOISE_MATTERS and fit.shift < _SHIFT_MATTERS):
        return []
    advice = ", or use order='observed-first'" if order == "sequential" else ""
    return [
        f"With simulations={fit.simulations} the simulation noise is up to {fit.noise:.2f} "
        f"standard errors, and more paths would move an estimate by about {fit.shift:.2f}. Raise "
        f"simulations{advice}."
    ]


def _ladder(simulations: int | str) -> tuple[int, ...]:
    if isinstance(simulations, str) and simulations == "auto":
        return _AUTOMATIC
    count = check_count("simulations, unless it is 'auto',", simulations)
    if count > _MOST_SIMULATIONS:
        raise ModelError(f"simulations must be at most {_MOST_SIMULATIONS:,}, not {count:,}.")
    return (count,)


def _generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    if seed is None or isinstance(seed, np.random.Generator):
        return np.random.default_rng(seed)
    # A stream of its own, in case the same seed simulated the data.
    return np.random.default_rng([check_count("random_seed", seed, least=0), 1])


def _best_order(rows: Rows, coordinates: Coordinates, point: Floats) -> Ints:
    return observed_first_order(rows, coordinates.values(point)[0])


def _rough_fit(
    rows: Rows, coordinates: Coordinates, point: Floats, rng: np.random.Generator
) -> Floats:
    """A few paths give a point good enough to choose the order of visit from."""
    cheap = Ghk(rows, _best_order(rows, coordinates, point), 4, rng)
    return climb(Evaluation(cheap, coordinates, point), tolerance=2.0, most=8)[0].point


def _definite(optimum: Optimum) -> Floats:
    values, vectors = optimum.spectrum
    return (vectors * np.maximum(values, 1.0)) @ vectors.T


def _simulation_error(
    optimum: Optimum, design: Design, rows: Rows, count: int, rng: np.random.Generator
) -> tuple[float, float, float]:
    """The three checks, from each unit's terms beside those of fresh paths in the best order."""
    at = optimum.at
    fresh = Ghk(rows, _best_order(rows, at.coordinates, at.point), count, rng)
    finer = Evaluation(fresh, at.coordinates, at.point)
    values, vectors = optimum.spectrum
    # In the reported parameters, not in the working ones, which mix the coefficients.
    axes = vectors / np.sqrt(values)
    root = design.scaling.matrix @ at.coordinates.vector(at.point)[1] @ axes
    moves = (finer.scores - at.scores) @ axes @ root.T / np.linalg.norm(root, axis=1)
    noise = np.sqrt((moves**2).sum(axis=0)).max()
    shift = np.abs(moves.sum(axis=0)).max()
    return float(noise), float(shift), float(np.linalg.norm(finer.logliks - at.logliks))
