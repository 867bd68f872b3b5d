"""Every path through the sampler, and each step that could hide behind the others."""

from dataclasses import replace

import numpy as np
import pytest
from calibration import (
    SWEEPS,
    Case,
    blank_model,
    crude_tuning,
    dense_moments,
    whole_sweeps,
    worst_z,
)

from bayestobit._gibbs.adaptation.lattice import observed_part
from bayestobit._gibbs.kept import Keeper
from bayestobit._gibbs.plain import sweep as plain
from bayestobit._gibbs.plain.lattice import Lattice, metropolis_step
from bayestobit._gibbs.rows import set_filter
from bayestobit._gibbs.run import sweeper_for
from bayestobit._gibbs.steps.axis import step_along_axis
from bayestobit._gibbs.steps.levels import draw_given_effects, draw_given_standardised
from bayestobit._gibbs.steps.peaks import HeldValues, Peak, PeakJump
from bayestobit._gibbs.steps.persistence import jump_across_gaps, slide_on_ridge
from bayestobit._gibbs.steps.separation import SeparatedShift
from bayestobit._gibbs.steps.values import leap_values
from bayestobit._gibbs.uniforms.target import Shared, Target
from bayestobit._model.copies import expand

SLOPE, TWO_SLOPES = (("Intercept", "t"),), (("Intercept", "t"), ("w",))
NESTED, CROSSED = {"levels": ("nested",)}, {"levels": ("crossed",)}
SCALE, STUDENT = {"scale_terms": ("p", "q")}, {"student": True}
THREE_LEVELS, FREE = {"levels": ("nested", "crossed", "outer")}, {"errors": "unstructured"}
PAIRS = (6, 8, 4, 6)  # of rows, for two equations
CORE = {
    "left": Case(sizes=(1, 2, 3, 4, 6)),
    "two-sided": Case(lower=-0.3, upper=0.5),
    "probit": Case(upper=0.0),
    "wholly censored units": Case(lower=2.0),
    "cross-section": Case(effects=()),
    "metropolis": Case(lower=0.5, sizes=(1, 2, 3, 4), steps="metropolis"),
    "metropolis, two-sided": Case(lower=-0.3, upper=0.5, sizes=(2, 3, 4), steps="metropolis"),
    "metropolis, probit": Case(upper=0.0, steps="metropolis"),
    "metropolis, cross-section": Case(effects=(), sizes=(3, 4), steps="metropolis"),
    "AR(1) with gaps": Case(ar=True, lower=-0.5, upper=1.0, sizes=(3, 8, 12, 5, 8)),
    "AR(1) probit, no effects": Case(ar=True, upper=0.0, effects=()),
    "two latent lags": Case(lags=2),
    "Heckman with AR(1)": Case(lags=1, heckman=1, ar=True),
    "Heckman, two lags, probit": Case(lags=2, heckman=2, upper=0.0),
    "Heckman, two lags, AR(1)": Case(lags=2, heckman=2, ar=True, lower=-0.5, upper=1.5),
    "axis step": Case(lags=1, heckman=1, ar=True, sizes=(3, 4), steps="axis"),
    "axis step, probit": Case(lags=2, heckman=2, upper=0.0, steps="axis"),
    "axis step in the sweep": Case(lags=1, heckman=1, ar=True, steps="all, with the axis"),
    "AR(1) across long gaps": Case(ar=True, longest_gap=12),
    "AR(1) across long gaps, probit": Case(ar=True, upper=0.0, longest_gap=12),
    "jump": Case(ar=True, longest_gap=12, steps="jump"),
    "jump, probit": Case(ar=True, upper=0.0, longest_gap=12, steps="jump"),
    "ridge": Case(ar=True, longest_gap=12, steps="ridge"),
    "ridge, probit": Case(ar=True, upper=0.0, longest_gap=12, steps="ridge"),
    "long runs": Case(lags=1, ar=True, lower=2.0, sizes=(18, 3)),
}
WIDER = {
    "brackets": Case(lower=-0.5, bracket=1.5, sizes=(1, 2, 3, 4, 2)),
    "brackets, AR(1)": Case(lower=-0.5, bracket=1.5, ar=True),
    "brackets, slope": Case(lower=-0.5, bracket=1.5, effects=SLOPE),
    "pooled units": Case(lags=1, ar=True, sizes=(2,) * 9),
    "a clock in typical gaps": Case(ar=True, longest_gap=12, clock=6.0),
    "no grid": Case(ar=True, longest_gap=12, clock=6.0, structure={"gridless": True}),
    "Heckman without latent lags": Case(heckman=1),
    "slope": Case(effects=SLOPE),
    "slope, probit": Case(effects=SLOPE, upper=0.0),
    "three effects, LKJ": Case(effects=TWO_SLOPES, lkj=True),
    "slope, AR(1), Heckman": Case(effects=SLOPE, ar=True, lags=1, heckman=1),
    "leaps": Case(effects=SLOPE, ar=True, structure=SCALE, steps="leaps"),
    "nested": Case(structure=NESTED),
    "crossed, probit": Case(structure=CROSSED, upper=0.0),
    "three levels, slope": Case(effects=SLOPE, structure=THREE_LEVELS),
    "crossed, AR(1), Heckman": Case(ar=True, lags=1, heckman=1, structure=CROSSED),
    "crossed, unstructured": Case(effects=(), structure=CROSSED | FREE),
    "interweaving": Case(heckman=1, structure={"levels": ("nested", "crossed")}, steps="levels"),
    "scale": Case(structure=SCALE),
    "scale, AR(1), probit": Case(structure=SCALE, ar=True, upper=0.0),
    "Student": Case(structure=STUDENT),
    "Student, scale, slope, Heckman": Case(effects=SLOPE, heckman=1, structure=STUDENT | SCALE),
    "Student, heavy": Case(lower=-1.0, effects=SLOPE, structure=STUDENT | {"nu": 1.3}),
    "Student, probit": Case(upper=0.0, structure=STUDENT | {"nu": 3.0}),
    "unstructured": Case(effects=(), sizes=(4, 3, 4, 2), structure=FREE),
    "unstructured, lag": Case(effects=(), lags=1, sizes=(3,) * 4, structure=FREE),
    "peaks, uniforms held": Case(ar=True, lags=1, effects=(), sizes=(3, 4), steps="peaks"),
    "peaks, z held": Case(ar=True, lags=1, sizes=(3, 4), structure=CROSSED, steps="peaks, z"),
    "separated": Case(lower=1.0, sizes=(1, 2, 2), steps="separated"),
    "separated, Heckman": Case(lower=1.0, lags=2, heckman=2, sizes=(3, 4), steps="separated"),
    "hurdle": Case(sizes=PAIRS, structure={"equations": "hurdle"}),
    "selection": Case(sizes=PAIRS, structure={"equations": "selection"}),
    "selection, cross-section": Case(effects=(), sizes=PAIRS, structure={"equations": "selection"}),
}
CASES = CORE | WIDER
QUICK = (
    *("left", "brackets", "metropolis", "AR(1) with gaps", "Heckman, two lags, AR(1)"),
    *("slope", "leaps", "nested", "Student", "unstructured", "selection"),
)


def crude_lattice(sweeper):
    """Narrow, off-centre windows and a rough proposal: the step must be exact all the same."""
    data, has_effects = sweeper.data, sweeper.structure.n_effects > 0
    observed = observed_part(sweeper.panel, has_effects, data, sweeper.latent_rows)
    units, size = len(data.size), sweeper.size
    root = 0.4 * np.eye(size) + 0.1 * np.eye(size, k=-1)
    center, spacing = np.full(units, 0.3), np.full(units, 0.6)
    return Lattice(observed, center, spacing, np.full(size, 0.1), root, np.linalg.inv(root), 5)


def metropolis_sweeps(chain):
    shared = chain.rng, chain.sweeper.data, chain.sweeper.prior, chain.state
    chain.add_metropolis_step(crude_lattice(chain.sweeper))
    for _ in range(SWEEPS):
        plain.draw_effects(*shared, chain.work)
        metropolis_step(*shared, chain.work.effect, *chain.metropolis)
        plain.draw_latents(*shared, chain.work)


def every_direction(chain):
    return np.cos(1 + np.arange(chain.sweeper.size))


def axis_sweeps(chain):
    """Mostly one value at a time, so that no slip in a Jacobian hides another."""
    sweeper, tuning = chain.sweeper, chain.tuning
    shared = chain.rng, sweeper.rows, sweeper.coef_prior, chain.state, tuning, *chain.work[:2]
    for column in range(sweeper.n_coef, sweeper.size):
        tuning.axis[:] = 0.05 * every_direction(chain)
        tuning.axis[column] = 2.0
        for _ in range(4):
            chain.refresh()
            step_along_axis(*shared, np.empty(sweeper.size), False)


def whole_sweeps_with_axis(chain):
    chain.tuning.axis[:] = 0.5 * every_direction(chain)
    whole_sweeps(chain)


def jump_sweeps(chain):
    chain.refresh()
    for _ in range(40):
        jump_across_gaps(chain.rng, chain.work.target, chain.state.values, chain.work.persistence)


def ridge_sweeps(chain):
    chain.refresh()
    shared = chain.rng, chain.work.target, chain.state.values
    for _ in range(SWEEPS):
        slide_on_ridge(*shared, chain.tuning.widths, chain.work.persistence, False)


def leap_sweeps(chain):
    chain.refresh()
    for leaps in (1, 2, 3, 5) * 3:
        crude_tuning(chain, leaps)
        leap_values(chain.rng, chain.work.target, chain.state.values, chain.tuning, chain.work.path)


def level_sweeps(chain):
    rows, state, f, target = chain.sweeper.rows, chain.state, *chain.work[:2]
    shared = chain.rng, rows, target.form, target.prior, state
    chain.refresh()
    set_filter(rows, target.m, state.weights, f)
    for _ in range(3):
        draw_given_standardised(*shared, f, chain.work.levels)
        draw_given_effects(*shared, chain.work.levels)


def peak_sweeps(chain, held=None):
    sweeper, size = chain.sweeper, chain.sweeper.size
    held = held or Target(Shared(sweeper))
    roots = 0.3 * np.eye(size) + 0.05 * np.eye(size, k=-1), 0.5 * np.eye(size)
    peaks = [
        Peak(np.full(size, centre), root, np.linalg.inv(root), np.linalg.slogdet(root)[1])
        for centre, root in zip((0.5, 0.0), roots, strict=True)
    ]
    jump = PeakJump(held, peaks, "")
    for _ in range(6):
        jump(chain)


def separated_sweeps(chain):
    """As if the intercept were that of a category: all rows, whenever all are censored."""
    sweeper = chain.sweeper
    if sweeper.panel.censored.all():
        SeparatedShift(sweeper, np.eye(sweeper.n_coef)[0], sweeper.panel.X[:, 0])(chain)


# A step on its own shows a fault that the sweep's other steps would wash out.
STEPS = {
    "all": whole_sweeps,
    "all, with the axis": whole_sweeps_with_axis,
    "metropolis": metropolis_sweeps,
    "axis": axis_sweeps,
    "jump": jump_sweeps,
    "ridge": ridge_sweeps,
    "leaps": leap_sweeps,
    "levels": level_sweeps,
    "peaks": peak_sweeps,
    "peaks, z": lambda chain: peak_sweeps(chain, HeldValues(chain.sweeper)),
    "separated": separated_sweeps,
}


@pytest.mark.parametrize(
    ("name", "replicates"),
    [
        *((name, 500) for name in QUICK),
        *(pytest.param(name, 10_000, marks=pytest.mark.validate) for name in CORE),
        *(pytest.param(name, 2000, marks=pytest.mark.validate) for name in WIDER),
    ],
)
def test_sweeps_keep_the_joint_distribution(name, replicates):
    z = worst_z(CASES[name], replicates, STEPS[CASES[name].steps])
    if z >= 4:  # One of 1,500 statistics may get there by chance, but a fault's z would now double.
        print(f"{name}: z of {z:.2f} at first")
        z = worst_z(CASES[name], 4 * replicates, STEPS[CASES[name].steps])
    print(f"{name}: worst z {z:.2f}")
    assert z < 4


def test_the_check_catches_brunos_latent_step():
    """His equation 4.10 draws each z with the total variance."""

    def broken_sweeps(chain):
        shared, state = (chain.rng, chain.sweeper.data, chain.sweeper.prior), chain.state
        for _ in range(SWEEPS):
            plain.draw_effects(*shared, state, chain.work)
            inflated = np.array([state.values[0], np.hypot(*state.values)])
            plain.draw_latents(*shared, state._replace(values=inflated), chain.work)
            plain._complete_cross(chain.sweeper.data, state.z, chain.work)
            plain.draw_given_cross(*shared, state, chain.widths, chain.work, False)

    z = worst_z(CASES["left"], 500, broken_sweeps)
    print(f"broken: worst z {z:.2f}")
    assert z > 6


def test_the_check_catches_a_serial_sweep_that_ignores_gaps():
    def broken_sweeps(chain):
        chain.sweeper.form.ar1.distance[:] = chain.sweeper.form.ar1.odd[:] = 1
        whole_sweeps(chain)

    z = worst_z(CASES["AR(1) with gaps"], 500, broken_sweeps)
    print(f"broken: worst z {z:.2f}")
    assert z > 6


@pytest.mark.parametrize("name", ["Heckman with AR(1)", "three levels, slope", "Student"])
def test_kept_effects_have_their_conditional_distribution(name):
    blank, priors = blank_model(CASES[name])
    structure, k, rng = priors.structure, blank.X.shape[1], np.random.default_rng(3)
    z, vector = rng.normal(size=blank.n_rows), priors.draw(rng, 1)[0]
    panel = replace(blank, low=z, high=z)
    chain = sweeper_for(panel, priors).chain(np.random.SeedSequence(0))
    state, size, q = chain.state, 1000, structure.n_effects
    state.coef[:], state.values[:] = vector[:k], structure.values(vector[k:])
    state.groups[:] = rng.normal(size=len(state.groups))
    state.weights[:] = rng.uniform(0.5, 2, len(state.weights))
    keeper = Keeper(chain.sweeper, expand(panel), frozenset(["effects"]))
    draws = np.array([dict(keeper.draw(rng, chain))["effects"][0] for _ in range(size)])

    mean, root = dense_moments(panel, structure, vector, state.groups, state.weights)
    Z, D = np.ones((3, 1)) if panel.Z is None else panel.Z[:3], np.eye(3)
    if structure.n_initial:
        Z[0], D = (
            vector[k + structure.names.index("initial:theta")],
            D - vector[2] * np.eye(3, k=-1),
        )
    L = structure.effects_root(vector[k:])[:q, :q]
    with_effects = np.linalg.solve(D, Z) @ L @ L.T
    gain = np.linalg.solve((root @ root.T)[:3, :3], with_effects)
    sd = np.sqrt(np.diag(L @ L.T - gain.T @ with_effects))
    assert (abs(draws.mean(axis=0) - (z - mean)[:3] @ gain) < 4 * sd / np.sqrt(size)).all()
    assert (abs(draws.std(axis=0) - sd) < 4 * sd / np.sqrt(2 * size)).all()
