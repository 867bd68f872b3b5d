"""Chang's simulated maximum likelihood, for AR(1) errors and latent lags as well."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bayestobit._errors import ModelError, check_choice, check_count
from bayestobit._likelihood.choice import by_quadrature
from bayestobit._likelihood.sample import Sample
from bayestobit._likelihood.simulation.ghk import Ghk, observed_first_order, sequential_order
from bayestobit._likelihood.simulation.simulated_scores import GibbsScores
from bayestobit._likelihood.terms import Likelihood, Terms
from bayestobit._model.design import Design
from bayestobit._model.models import Model, design_of
from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._results.classical import ClassicalResult
from bayestobit._results.records import Fact
from bayestobit.classical._inference.covariance import chosen_type
from bayestobit.classical._inference.failures import separated_coefficients
from bayestobit.classical._inference.ratios import effect_tests
from bayestobit.classical._inference.result import likelihood_result
from bayestobit.classical._optimiser.coordinates import Coordinates
from bayestobit.classical._optimiser.maximise import Evaluation, Optimum, climb, find_root, maximise
from bayestobit.classical._optimiser.rival_peaks import highest_peak
from bayestobit.classical._optimiser.start import starting_point
from bayestobit.classical._refusals import check_fit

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
    r"""Simulated maximum likelihood, for serial correlation, latent lags and many effects.

    $$L_i \approx \frac1R \sum_r \prod_t f(y_{it} \mid \text{the rows before } t
    \text{ on path } r)$$

    where $f$ is a normal density or the probability of an interval, and path $r$ draws each
    censored value from its truncated normal, with uniforms that stay fixed.

    `result.info` holds two checks, each the worst over the terms and in standard errors:
    `simulation_noise`, the SD of an estimate between seeds, and `simulation_shift`, how far four
    times as many fresh paths would move it, which shows bias too. `loglik_noise` is the SD of
    the simulated `loglik`; to compare models, `bt.loglik(model, result.params)` is more accurate.
    `result.tests` holds the likelihood-ratio test of each random slope, on common paths.

    Parameters
    ----------
    model
        A Tobit or a probit with normal errors and no further level. A unit with a censored row
        may have at most 500 rows.
    simulator
        `"ghk"` maximises the sum of `log L_i`. `"gibbs"` follows each path with five Gibbs
        sweeps, and solves for a zero of the simulated scores.
    simulations
        R, the paths for each unit; powers of two are best. `"auto"` rises from 32 to 2,048 until
        simulation moves no estimate by more than about a tenth of its standard error.
    order
        `"observed-first"` conditions exactly on a unit's uncensored values. `"sequential"` is
        Chang's recursion through time, which needs many more paths.
    random_seed
        For the paths.
    cov_type
        As in `ml`, but that `"auto"` is by default Chang's sandwich, `"cluster"`, which includes
        the simulation noise; it is `"oim"` with fewer than 20 units, or than two a parameter,
        and for unstructured errors.

    Examples
    --------
    >>> import bayestobit as bt
    >>> data = bt.datasets.load("nlswork").query("idcode < 500")
    >>> model = bt.PanelTobit("ln_wage ~ union", data, entity="idcode", time="year",
    ...                       upper=1.9, errors="ar1")
    >>> bt.classical.sml(model).info["simulation_noise"] < 0.1
    True
    """
    design = design_of(model)
    check_choice("simulator", simulator, ("ghk", "gibbs"))
    check_choice("order", order, ("observed-first", "sequential"))
    enough = design.panel.n_units >= max(20, 2 * len(design.layout.names))
    enough &= not design.structure.is_unstructured
    cov_type = chosen_type(cov_type, design, usual="cluster" if enough else "oim")
    ladder, rng = _ladder(simulations), _generator(random_seed)
    check_fit("sml", sample := Sample(design.working, design.structure))
    fit = _fit(design, sample, simulator, order, ladder, rng)
    info: dict[str, Fact] = {
        "simulator": simulator,
        "order": order,
        "simulations": fit.simulations,
        "simulation_noise": fit.noise,
        "simulation_shift": fit.shift,
        "loglik_noise": fit.loglik_noise,
    }
    problems = _problems(fit, order)
    tests = effect_tests(design, fit.peak, partial(_on_same_paths, fit.peak), slopes_only=True)
    return likelihood_result(
        model, "sml", fit.optimum, cov_type, info=info, tests=tests, problems=problems
    )


class _Fit(NamedTuple):
    optimum: Optimum
    peak: Optimum  # GHK's, which is `optimum` unless that is a zero of simulated scores
    simulations: int
    noise: float
    shift: float
    loglik_noise: float


def _fit(
    design: Design,
    sample: Sample,
    simulator: str,
    order: str,
    ladder: tuple[int, ...],
    rng: np.random.Generator,
) -> _Fit:
    """Fit with each number of paths in turn, until more would not help."""
    rows, coordinates = sample.rows, Coordinates(design.structure, design.working)
    point, guess = starting_point(design), None
    if order == "sequential":
        visit = sequential_order(rows)
    else:
        point = _rough_fit(sample, coordinates, point, rng)
        visit = _best_order(sample, coordinates, point)
    for count in ladder:
        start = Evaluation(Likelihood(sample, Ghk(rows, visit, count, rng)), coordinates, point)
        optimum = peak = maximise(start, _TOLERANCE, guess)
        if guess is None:
            optimum = peak = highest_peak(peak, design, _TOLERANCE)
            first = peak
        if simulator == "gibbs" and peak.converged:
            optimum = find_root(
                peak, Likelihood(sample, GibbsScores(rows, visit, count, rng)), _TOLERANCE
            )
        noise, shift, loglik_noise = _simulation_error(optimum, design, sample, 4 * count, rng)
        hopeless = separated_coefficients(design) or (not peak.converged and guess is not None)
        if hopeless or (optimum.converged and max(noise, shift) < _SMALL):
            break
        point, guess = peak.at.point, _definite(peak)
    optimum = replace(optimum, runner_up=first.runner_up)
    return _Fit(optimum, peak, count, noise, shift, loglik_noise)


def _problems(fit: _Fit, order: str) -> list[str]:
    if fit.peak.converged and not fit.optimum.converged:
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


def _best_order(sample: Sample, coordinates: Coordinates, point: Floats) -> Ints:
    return observed_first_order(sample.rows, sample.state(coordinates.parameters(point)[0])[0])


def _rough_fit(
    sample: Sample, coordinates: Coordinates, point: Floats, rng: np.random.Generator
) -> Floats:
    """A few paths give a point good enough to choose the order of visit from."""
    cheap = Likelihood(sample, Ghk(sample.rows, _best_order(sample, coordinates, point), 4, rng))
    return climb(Evaluation(cheap, coordinates, point), tolerance=2.0, most=8)[0].point


def _definite(optimum: Optimum) -> Floats:
    values, vectors = optimum.spectrum
    return (vectors * np.maximum(values, 1.0)) @ vectors.T


def _simulation_error(
    optimum: Optimum, design: Design, sample: Sample, count: int, rng: np.random.Generator
) -> tuple[float, float, float]:
    """The three checks, from each unit's terms beside those of fresh paths in the best order."""
    at = optimum.at
    assert isinstance(at.terms, Terms)
    fresh = Ghk(sample.rows, _best_order(sample, at.coordinates, at.point), count, rng)
    finer = Likelihood(sample, fresh)(at.parameters)
    values, vectors = optimum.spectrum
    weights = np.ones(at.n_blocks) if sample.weights is None else sample.weights
    # In the reported parameters, not in the working ones, which mix the coefficients.
    axes = at.scaling[:, None] * vectors / np.sqrt(values)
    root = np.nan_to_num(design.jacobian(at.parameters)) @ axes
    errors = np.linalg.norm(root, axis=1) + 1e-300
    moves = weights[:, None] * (finer.scores - at.terms.scores) @ axes @ root.T / errors
    noise = np.sqrt((moves**2).sum(axis=0)).max()
    shift = np.abs(moves.sum(axis=0)).max()
    change = weights * (finer.logliks - at.terms.logliks)
    return float(noise), float(shift), float(np.linalg.norm(change))


def _on_same_paths(peak: Optimum, sample: Sample) -> Likelihood:
    """So that most of the simulation's noise cancels in a likelihood ratio."""
    own, rule = peak.at.likelihood.sample, peak.at.likelihood.rule
    if sample.rows.n_units != own.rows.n_units:  # without its one slope, nothing is simulated
        return by_quadrature(sample)
    assert isinstance(rule, Ghk)
    return Likelihood(sample, rule.on(sample.rows))
