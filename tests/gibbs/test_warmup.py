"""Which steps the warm-up leaves in the chains, and that fits with them are right."""

import numpy as np
import pytest
from nuts_cases import CASES, WIDER_CASES
from panels import simulate, tobit, visits

import bayestobit as bt
from bayestobit._gibbs import run
from bayestobit._gibbs.uniforms.step import UniformsMove

pytestmark = pytest.mark.filterwarnings("ignore::bayestobit.ConvergenceWarning")


@pytest.fixture(scope="module")
def heavily_censored():
    return tobit(simulate(units=300, periods=4, intercept=-3.0, lags=[0.3]), lags=1, initial="zero")


def test_warm_up_takes_the_step_under_heavy_censoring_and_the_posterior_stays(
    heavily_censored, monkeypatch
):
    fits = [
        bt.sample(heavily_censored, draws=600, chains=2, cores=cores, keep=keep, random_seed=1)
        for cores, keep in ((1, ()), (2, ("latent",)))
    ]
    assert fits[0].info["metropolis_acceptance"] > 0.6
    assert fits[0].params.equals(fits[1].params)
    monkeypatch.setattr("bayestobit._gibbs.adaptation.uniforms._FAST_ENOUGH", np.inf)
    plain = bt.sample(heavily_censored, tune=1000, thin=10, chains=2, random_seed=2)
    assert "metropolis_acceptance" not in plain.info
    held, free = fits[0].tidy(), plain.tidy()
    error = np.hypot(held["mcse_mean"], free["mcse_mean"])
    assert ((held["estimate"] - free["estimate"]).abs() < 4.5 * error).all()


@pytest.mark.parametrize(("tune", "has_room"), [(400, False), (801, True)])
def test_a_stated_warm_up_keeps_its_length_and_takes_the_step_if_it_has_room(
    heavily_censored, tune, has_room
):
    info = bt.sample(heavily_censored, draws=20, tune=tune, chains=2, random_seed=1).info
    assert info["tune"] == tune
    assert ("metropolis_acceptance" in info) == has_room


def warmed_chain(model, monkeypatch, **options):
    """One chain of a short fit, and whether it holds the uniforms."""
    chains, warm_up = [], run.warm_up

    def spy(sweeper, own, *rest):
        chains.extend(own)
        return warm_up(sweeper, own, *rest)

    monkeypatch.setattr(run, "warm_up", spy)
    bt.sample(model, draws=10, chains=2, random_seed=1, **options)
    return chains[0], any(isinstance(move, UniformsMove) for move in chains[0].moves)


def with_brackets(data):
    seen = data["y"] > 0
    low = np.floor(data["y"] * 4) / 4
    data = data.assign(low=low.where(seen), high=(low + 0.25).where(seen, 0.0))
    return bt.PanelTobit("interval(low, high) ~ x", data, entity="id", time="t")


NEED_SWEEPS = {
    "a further level": lambda data: tobit(data.assign(g=data["id"] % 9), "y ~ x + (1 | g)"),
    "brackets": with_brackets,
    "AR(1)": lambda data: tobit(data, errors="ar1"),
}


@pytest.mark.parametrize("name", [*NEED_SWEEPS, "nothing"])
def test_sweeps_are_sparse_only_if_the_step_does_all_their_work(
    name, heavily_censored, monkeypatch
):
    monkeypatch.setattr("bayestobit._gibbs.adaptation.uniforms._QUICK", np.inf)
    monkeypatch.setattr("bayestobit._gibbs.adaptation.uniforms._MARGIN", 1e-3)
    data = simulate(units=300, periods=4, intercept=-2.5)
    model = NEED_SWEEPS[name](data) if name in NEED_SWEEPS else heavily_censored
    chain, holds = warmed_chain(model, monkeypatch)
    assert holds and (chain.turns_a_sweep == 1) == (name in NEED_SWEEPS)


@pytest.mark.parametrize("reason", [None, "student", "size"])
def test_the_step_is_not_taken_where_it_does_not_apply_however_it_would_pay(reason, monkeypatch):
    """Its density is that of normal errors, and holds a dense matrix for each pattern of unit."""
    monkeypatch.setattr("bayestobit._gibbs.adaptation.uniforms._FAST_ENOUGH", 0)
    monkeypatch.setattr("bayestobit._gibbs.adaptation.uniforms._MARGIN", 1e-9)
    if reason == "size":
        monkeypatch.setattr("bayestobit._gibbs.uniforms.target._MOST_ENTRIES", 10)
    data = simulate(units=40, periods=4, intercept=-1.0)
    model = tobit(data, distribution="student" if reason == "student" else "normal")
    assert warmed_chain(model, monkeypatch)[1] == (reason is None)


@pytest.mark.parametrize("wins", [False, True])
def test_a_trial_runs_without_the_lattice_and_leaves_only_the_winner(wins, monkeypatch):
    uniforms, beside, move = "bayestobit._gibbs.adaptation.uniforms.", [], UniformsMove.__call__

    def spy(self, chain):
        beside.append(chain.metropolis)
        move(self, chain)

    monkeypatch.setattr(UniformsMove, "__call__", spy)
    monkeypatch.setattr(uniforms + "_FAST_ENOUGH", 0)
    monkeypatch.setattr(uniforms + "_HOPED_TIME", 0)
    monkeypatch.setattr(uniforms + "_QUICK", np.inf)
    monkeypatch.setattr(uniforms + "_MARGIN", 1e-3 if wins else 1e3)
    chain, holds = warmed_chain(tobit(simulate(units=400, intercept=-2.3)), monkeypatch)
    assert beside and not any(beside)
    assert holds == wins and (chain.metropolis is None) == wins
    assert wins or chain.turns_a_sweep == 1


def test_a_minor_peak_across_even_gaps_is_visited_often_under_heavy_censoring(monkeypatch):
    """Long runs of sweeps alone put 3.5% of rho_ar below 0, in visits that are few and long."""
    monkeypatch.setattr("bayestobit._gibbs.adaptation.uniforms._MARGIN", 1e-3)
    data = visits([2] * 40 + [1], 0.6, units=300)
    model = tobit(data.assign(y=np.maximum(data["z"] - 2.2, 0)), errors="ar1")
    result = bt.sample(model, chains=2, thin=1, random_seed=1)
    negative = result.idata.posterior["rho_ar"].to_numpy() < 0
    assert np.count_nonzero(np.diff(negative)) > 60
    assert abs(negative.mean() - 0.035) < 4 * np.sqrt(0.035 / 1000)


@pytest.mark.validate
@pytest.mark.parametrize("name", CASES | WIDER_CASES)
def test_every_kind_of_model_keeps_its_posterior_when_warm_up_favours_the_step(name, monkeypatch):
    model, uniforms = (CASES | WIDER_CASES)[name](), "bayestobit._gibbs.adaptation.uniforms."
    monkeypatch.setattr("bayestobit._gibbs.adaptation.warmup._FEW_ROWS", 0)
    monkeypatch.setattr(uniforms + "_MARGIN", 1e-9)
    monkeypatch.setattr(uniforms + "_FAST_ENOUGH", 0)
    held = bt.sample(model, draws=2500, thin=1, random_seed=1)
    assert ("metropolis_acceptance" in held.info) == (name != "Student")
    monkeypatch.setattr(uniforms + "_FAST_ENOUGH", np.inf)
    table = bt.compare_posteriors(held, bt.sample(model, draws=3000, random_seed=2))
    assert table[["z_mean", "z_sd"]].abs().max().max() < 4, table
