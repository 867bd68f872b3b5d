"""Large plain panels, which are swept in blocks. Here the blocks are made tiny instead."""

import threading

import numpy as np
import pytest
from calibration import Case, whole_sweeps, worst_z
from panels import simulate

import bayestobit as bt
from bayestobit._gibbs import run
from bayestobit._gibbs.adaptation.lattice import observed_part
from bayestobit._gibbs.plain import chain as plain
from bayestobit._gibbs.plain.lattice import Lattice
from bayestobit._model.models import design_of
from bayestobit._results.mixing import mcse

IDS = {"entity": "id", "time": "t"}


def bracketed():
    data = simulate(units=80).assign(lo=lambda d: d.z.where(d.t > 2, np.floor(d.z)))
    data["hi"] = data.lo + (data.t <= 2)
    data.loc[data.z < -1, ["lo", "hi"]] = -np.inf, -1
    return bt.PanelTobit("interval(lo, hi) ~ x", data, **IDS)


MODELS = {
    "unbalanced": lambda: bt.PanelTobit(
        "y ~ x", simulate(units=80, periods=8, keep=0.6, upper=2), lower=0, upper=2, **IDS
    ),
    "brackets": bracketed,
    "probit": lambda: bt.PanelProbit("d ~ x", simulate(units=60, periods=4, sigma_u=0.6), **IDS),
    "no effects": lambda: bt.PanelTobit("y ~ x", simulate(units=100), lower=0, effects="none"),
    "lattice": lambda: bt.PanelTobit("y ~ x", simulate(units=80, intercept=-2.2), lower=0, **IDS),
    "lattice, no effects": lambda: bt.PanelTobit(
        "y ~ x", simulate(units=80, intercept=-2.7), lower=0, effects="none"
    ),
}


def shrink_blocks(monkeypatch, rows=60):
    monkeypatch.setattr("bayestobit._gibbs.plain.data.BLOCK_ROWS", rows)


def sweeper_of(model):
    design = design_of(model)
    return run.sweeper_for(design.working, design.priors)


@pytest.mark.parametrize("name", MODELS)
def test_many_blocks_give_the_posterior_of_one(name, monkeypatch):
    model, options = MODELS[name](), {"chains": 2, "cores": 1, "draws": 1000}
    whole = bt.sample(model, random_seed=1, **options)
    shrink_blocks(monkeypatch)
    assert len(sweeper_of(model).blocks) > 2
    cut = bt.sample(model, random_seed=2, **options)
    assert "metropolis_acceptance" in cut.info or "lattice" not in name
    centre = whole._draws.mean(axis=(0, 1))
    for power in (1, 2):
        a, b = ((fit._draws - centre) ** power for fit in (whole, cut))
        assert (abs((a - b).mean(axis=(0, 1))) < 4 * np.hypot(mcse(a), mcse(b))).all()


@pytest.mark.parametrize("name", MODELS)
def test_the_blocks_cross_products_add_up_to_those_of_the_completed_data(name, monkeypatch):
    shrink_blocks(monkeypatch, 7)
    sweeper = sweeper_of(MODELS[name]())
    chain, panel = sweeper.chain(np.random.SeedSequence(0)), sweeper.panel
    start = chain.state.z.copy()
    chain.advance(np.empty((1, sweeper.size)))
    z = chain.completed()
    assert (chain.state.z != start).all()
    assert ((panel.low <= z) & (z <= panel.high)).all()
    both = np.column_stack([panel.X, z])
    np.testing.assert_allclose(chain.work.cross[-1], z @ both, rtol=1e-10)
    if sweeper.structure.n_effects:
        sums = np.add.reduceat(both, panel.starts[:-1])
        for size, cross in zip(sweeper.data.pooled.size, chain.work.cross, strict=False):
            group = sums[panel.sizes == size]
            np.testing.assert_allclose(cross, group[:, -1] @ group, rtol=1e-10)


@pytest.mark.filterwarnings("ignore::bayestobit.ConvergenceWarning")
@pytest.mark.parametrize("name", ["unbalanced", "lattice"])
def test_spare_cores_share_a_chain_and_change_no_draw(name, monkeypatch):
    shrink_blocks(monkeypatch)
    model, sweep_block, threads = MODELS[name](), plain.sweep_block, set()

    def watched(*arguments):
        threads.add(threading.current_thread())
        sweep_block(*arguments)

    monkeypatch.setattr(plain, "sweep_block", watched)
    options = {"chains": 1, "draws": 30, "tune": 200, "thin": 2, "random_seed": 1}
    one = bt.sample(model, cores=1, **options)
    assert len(threads) == 1
    assert "metropolis_acceptance" in one.info or name != "lattice"
    for cores, keep in ((2, ()), (3, "latent")):
        threads.clear()
        shared = bt.sample(model, cores=cores, keep=keep, **options)
        np.testing.assert_array_equal(shared._draws, one._draws)
        assert len(threads) > 1


def test_a_sweep_starts_from_the_state_alone(monkeypatch):
    """Moves in Python overwrite the state between sweeps."""
    shrink_blocks(monkeypatch)
    sweeper = sweeper_of(MODELS["unbalanced"]())
    chains = [sweeper.chain(np.random.SeedSequence(0)) for _ in range(2)]
    out = np.empty((2, 3, sweeper.size))
    for chain, points in zip(chains, out, strict=True):
        chain.advance(points)
    for array in (*chains[1].work, *chains[1]._spares[0], chains[1]._crosses):
        array.fill(3)
    for chain, points in zip(chains, out, strict=True):
        chain.advance(points)
    np.testing.assert_array_equal(*out)


def test_an_interrupt_returns_the_draws_so_far_and_leaves_no_thread(monkeypatch):
    shrink_blocks(monkeypatch)
    model, fill, before = MODELS["unbalanced"](), run._Recorder.fill, threading.active_count()
    options = {"chains": 1, "cores": 2, "draws": 30, "tune": 100, "thin": 1, "random_seed": 1}
    with pytest.warns(bt.ConvergenceWarning):
        whole = bt.sample(model, **options)

    def stop(*_):
        raise KeyboardInterrupt

    def interrupted(self, chain, block, thin):
        if block.start >= 20:
            monkeypatch.setattr(plain, "sweep_block", stop)
        fill(self, chain, block, thin)

    monkeypatch.setattr("bayestobit._gibbs.rounds._ROUND_SECONDS", 0.0)
    monkeypatch.setattr(run._Recorder, "fill", interrupted)
    with pytest.warns(bt.ConvergenceWarning) as caught:
        partial = bt.sample(model, **options)
    assert any("the result has 20 of the 30" in str(warning.message) for warning in caught)
    np.testing.assert_allclose(partial._draws, whole._draws[:, :20], rtol=1e-12)
    assert threading.active_count() == before


def sweeps_with_a_crude_lattice(chain):
    sweeper, size = chain.sweeper, chain.sweeper.size
    data, has_effects = sweeper.data, sweeper.structure.n_effects > 0
    observed = observed_part(sweeper.panel, has_effects, data, sweeper.latent_rows)
    center, spacing = (np.linspace(0.3, 0.9, len(data.size)) * sign for sign in (-1, 1))
    root = 0.4 * np.eye(size)
    proposal = np.full(size, 0.1), root, np.linalg.inv(root), 5
    chain.add_metropolis_step(Lattice(observed, center, spacing, *proposal))
    whole_sweeps(chain)


CASES = {
    "brackets": (Case(lower=-0.5, bracket=1.5, sizes=(1, 2, 3, 4, 2)), whole_sweeps),
    "lattice": (Case(lower=0.5, sizes=(1, 2, 3, 4)), sweeps_with_a_crude_lattice),
    "probit": (Case(upper=0.0), whole_sweeps),
    "cross-section": (Case(lower=0.5, effects=(), sizes=(3, 4)), sweeps_with_a_crude_lattice),
}


@pytest.mark.parametrize(
    ("name", "replicates"),
    [
        ("brackets", 500),
        ("lattice", 500),
        *(pytest.param(name, 5000, marks=pytest.mark.validate) for name in CASES),
    ],
)
def test_blocks_keep_the_joint_distribution(name, replicates, monkeypatch):
    shrink_blocks(monkeypatch, 2)
    (case, sweeps), counts = CASES[name], []

    def counted(chain):
        counts.append(len(chain.sweeper.blocks))
        sweeps(chain)

    z = worst_z(case, replicates, counted)
    print(f"{name}: worst z {z:.2f}")
    assert z < 4
    assert np.mean(counts) > 1.5
