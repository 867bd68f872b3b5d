"""The step that holds the uniforms: its density against dense algebra, and the step alone."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from calibration import Case, worst_z
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from structures import random_case, random_terms

from bayestobit._gibbs.state import State, coef_prior, group_places
from bayestobit._gibbs.uniforms.batches import INVERT, RENEW
from bayestobit._gibbs.uniforms.step import Leaps, UniformsMove, _drift
from bayestobit._gibbs.uniforms.target import Shared, Target
from bayestobit._model.moments import unit_matrices
from bayestobit._model.scaling import standardize
from bayestobit._model.structure import log_prior, ranges
from bayestobit._model.working_priors import working_priors


def held_state(seed, units=4, spread=1.0):
    """A random model with limits on both sides, brackets and latent lags, at a random state."""
    rng = np.random.default_rng(seed)
    layout, panel = random_case(rng, units=units, student=False, gridless=False)
    structure, n, k = layout.structure, panel.n_rows, panel.n_equations
    lags = 0 if structure.is_two_equations else rng.integers(3)
    earlier = np.full((panel.n_initial, lags), -1)
    earlier[1:, :1] = k + lags
    extra = lags + (earlier >= 0).any()
    X = np.column_stack([panel.equation[:, None] == np.arange(k), np.zeros((n, extra))])
    names = tuple(f"b{j}" for j in range(X.shape[1]))
    layout = replace(layout, coef_names=names, roles=("regressor",) * len(names))
    columns = k + np.arange(lags)
    panel = replace(panel, X=X, lag_columns=columns, initial_lag_columns=earlier if lags else None)
    equation = np.r_[np.arange(k), np.full(extra, k - 1)]
    panel, scaling = standardize(panel, layout, equation, {})
    priors = working_priors({}, layout, panel, scaling)

    z, sort = spread * rng.normal(size=n), rng.integers(5, size=n)
    low = np.choose(sort, [z, -np.inf, -np.inf, z - rng.random(n), z - 1])
    high = np.choose(sort, [z, z + rng.random(n), z + rng.random(n), np.inf, z + 1])
    if structure.n_levels:
        panel = replace(panel, groups=rng.integers(3, size=(structure.n_levels, n)))
    sweeper = SimpleNamespace(
        panel=replace(panel, low=low, high=high),
        form=structure.describe(panel),
        priors=priors,
        coef_prior=coef_prior(priors),
        n_coef=len(names),
        latent_rows=slice(None),
    )
    target, groups = rough_target(sweeper, rng), rng.normal(0, 0.3, group_places(panel)[1][-1])
    values = structure.values(random_terms(rng, structure))
    state = State(rng.normal(0, 0.3, len(names)), values, z, groups, np.ones(0))
    target.priors = priors
    return rng, target, target.hold(SimpleNamespace(state=state))


def rough_target(sweeper, rng):
    """In any order, with any tilts and bends, the step must be exact all the same."""
    shared = Shared(sweeper)
    shared.set_order(rng.random(sweeper.panel.n_rows))
    course, walls = shared.fixed.course, shared.fixed.walls - sweeper.n_coef
    course.tilt[:] = rng.normal(0, 0.3, course.tilt.shape) * abs(course.sign)
    shared.fixed.bends[walls] = rng.exponential(size=len(walls)) * rng.integers(2, size=len(walls))
    return Target(shared)


def joint_density(target, point):
    """Of the point and the latent values that it leads to, by dense algebra."""
    panel, fixed, path = target.shared.panel, target.shared.fixed, target.path
    target(point)
    priors, k, values = target.priors, panel.X.shape[1], target.work.values
    structure, total = priors.structure, log_prior(fixed.form, priors.kernel_form, values)
    x = np.array(list(map(ranges.unconstrain, fixed.ranges, values)))
    np.testing.assert_allclose(x + fixed.bends * x**2, point[k:], atol=1e-9)
    total += np.log(list(map(ranges.slope, fixed.ranges, values)) / (1 + 2 * fixed.bends * x)).sum()
    groups = target.work.groups[fixed.group]
    total -= 0.5 * np.sum((priors.coef_root @ (point[:k] - priors.coef_mean)) ** 2)
    vector = np.r_[point[:k], structure.vector(values)]
    for unit in range(panel.n_units):
        rows, q = slice(*panel.starts[unit : unit + 2]), structure.n_effects
        D, C, G = unit_matrices(panel, unit, structure, vector)
        mean = panel.X[rows] @ point[:k] + (G[:, q:] * groups[:, rows].T).sum(axis=1)
        cov = G[:, :q] @ G[:, :q].T + np.linalg.inv(C.T @ C)
        total += stats.multivariate_normal(mean, cov).logpdf(D @ path.z[rows])
    return total


def log_jacobian(target, point):
    """Of the map from uniforms to latent values, which is triangular in the course's order."""
    course, uniform = target.shared.fixed.course, target.path.uniform.reshape(-1)
    rows, total = course.row.ravel(), 0.0
    for place in np.flatnonzero(course.sign):
        held, ends = uniform[place], []
        step = 1e-4 * min(held, 1 - held)
        for sign in (1, -1):
            uniform[place] = held + sign * step
            target(point)
            ends.append(target.path.z[rows[place]])
        uniform[place] = held
        total += np.log(abs(ends[0] - ends[1]) / (2 * step))
    return total


@settings(max_examples=40, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 2**32), units=st.sampled_from([1, 4, 4, 19]))
def test_the_density_is_the_joint_one_times_the_jacobian_and_has_that_gradient(seed, units):
    rng, target, (point, value, gradient) = held_state(seed, units)
    panel, z = target.shared.panel, target.path.z.copy()
    uniform = target.path.uniform
    if (np.minimum(uniform, 1 - uniform) < 1e-7)[target.shared.fixed.course.sign != 0].any():
        uniform[:] = np.clip(uniform, 0.01, 0.99)  # differences could not resolve such a tail
        value, gradient = target(point)
        z = target.path.z.copy()
    assert abs(target(point)[0] - value) < 1e-6
    np.testing.assert_allclose(target.path.z, z, atol=1e-6)

    steps = 1e-5 * np.eye(len(point))
    differences = [(target(point + step)[0] - target(point - step)[0]) / 2e-5 for step in steps]
    np.testing.assert_allclose(gradient, differences, rtol=1e-4, atol=1e-4)

    moved = point + rng.normal(0, 0.1, len(point))
    moved[target.shared.fixed.walls] = abs(moved[target.shared.fixed.walls])
    expected = [joint_density(target, at) + log_jacobian(target, at) for at in (point, moved)]
    assert abs(target(moved)[0] - value - (expected[1] - expected[0])) < 1e-3
    assert ((panel.low <= target.path.z + 1e-12) & (target.path.z <= panel.high + 1e-12)).all()


@pytest.mark.parametrize("seed", range(12))
def test_limits_far_in_the_tail_keep_the_density_and_its_gradient(seed):
    """The bounds reach dozens of SDs, where a pack's lanes are taken one by one, in logs."""
    _, target, (point, _, _) = held_state(seed, units=6, spread=15.0)
    target.path.uniform[:] = 0.3
    value, gradient = target(point)
    assert abs(target(point, INVERT)[0] - value) < 1e-6 * abs(value)
    np.testing.assert_allclose(target.path.uniform[target.shared.fixed.course.sign != 0], 0.3, 1e-6)
    target.path.uniform[:] = 0.3
    steps = 1e-6 * np.eye(len(point))
    differences = [(target(point + step)[0] - target(point - step)[0]) / 2e-6 for step in steps]
    np.testing.assert_allclose(gradient, differences, rtol=1e-4, atol=1e-6 * abs(value))
    moved = point * 1.02
    expected = [joint_density(target, at) + log_jacobian(target, at) for at in (point, moved)]
    assert abs(target(moved)[0] - value - (expected[1] - expected[0])) < 1e-2


@pytest.mark.parametrize("seed", range(5))
def test_after_renewal_the_density_and_gradient_are_those_of_the_new_uniforms(seed):
    rng, target, (point, _, _) = held_state(seed, units=40)
    before, moving = target.path.z.copy(), target.shared.moving
    rng.random(out=target.path.fresh)
    value, gradient = target(point, RENEW)
    changed = ~np.isclose(target.path.z, before, rtol=1e-12, atol=1e-12)
    assert 0 < changed.sum() < moving.sum() and not changed[~moving].any()
    again = target(point, INVERT)
    assert value == pytest.approx(again[0], abs=1e-6)
    np.testing.assert_allclose(gradient, again[1], rtol=1e-5, atol=1e-5)


def test_a_drift_bounces_off_the_walls_and_can_be_reversed():
    rng, walls = np.random.default_rng(0), np.array([1, 3])
    bounced = 0
    for _ in range(200):
        root, start, push = (
            np.eye(4) + rng.normal(0, 0.3, (4, 4)),
            rng.random(4),
            rng.normal(size=4),
        )
        point, momentum = start.copy(), push.copy()
        assert _drift(root, walls, 1.0, point, momentum) and (point[walls] >= 0).all()
        assert np.linalg.norm(momentum) == pytest.approx(np.linalg.norm(push))
        bounced += not np.allclose(momentum, push)
        momentum *= -1
        _drift(root, walls, 1.0, point, momentum)
        np.testing.assert_allclose([point, -momentum], [start, push], atol=1e-9)
    assert bounced > 50


def test_a_drift_may_not_end_where_rounding_rules():
    for end, allowed in ((1e-5, True), (1e-8, False), (-1e-8, False)):
        assert _drift(np.eye(1), np.array([0]), 1 - end, np.ones(1), -np.ones(1)) == allowed


def moves_alone(chain):
    sweeper = chain.sweeper
    root = 0.15 * np.eye(sweeper.size) + 0.04 * np.eye(sweeper.size, k=-1)
    move = UniformsMove(rough_target(sweeper, chain.rng), Leaps(root, 1))
    for steps in (1, 2, 3, 4):
        move.leaps = Leaps(root * steps**0.5, steps, reach=1 + 2 * (steps == 2), fine_share=0.2)
        move(chain)


ALONE = {
    "AR(1), two limits": Case(ar=True, upper=1.0),
    "plain, brackets": Case(bracket=0.7),
    "dynamic probit": Case(upper=0.0, lags=1),
    "Heckman, AR(1)": Case(ar=True, lags=2, heckman=2),
    "slopes, scale, levels": Case(
        effects=(("Intercept", "t"),), structure={"scale_terms": ("p", "q"), "levels": ("crossed",)}
    ),
    "unstructured": Case(effects=(), structure={"errors": "unstructured"}),
    "selection": Case(sizes=(4, 6, 4, 6), structure={"equations": "selection"}),
    "AR(1), long gaps": Case(ar=True, lower=0.7, longest_gap=5),
    "several batches": Case(lower=1.0, lags=1, sizes=(1, 2, 3) * 6),
}


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.validate] * bool(i)) for i, name in enumerate(ALONE)],
)
def test_the_step_alone_keeps_the_joint_distribution(name):
    z = worst_z(ALONE[name], 2000, moves_alone)
    print(f"{name}: worst z {z:.2f}")
    assert z < 4
