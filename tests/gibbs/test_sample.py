"""What `bt.sample` promises, whatever the model."""

import numpy as np
import pytest
from panels import simulate, tobit

import bayestobit as bt
from bayestobit._gibbs import run
from bayestobit._results.diagnostics import convergence_problems, diagnose

MODELS = {
    "static": tobit,
    "heavily censored": lambda: tobit(simulate(units=100, intercept=-1.8)),
    "serial": lambda: tobit(errors="ar1"),
}


@pytest.mark.parametrize("name", MODELS)
def test_draws_depend_on_the_seed_alone(name):
    model = MODELS[name]()
    one = bt.sample(model, cores=1, random_seed=5)
    other = bt.sample(model, cores=3, random_seed=5, keep=["effects", "latent"])
    np.testing.assert_array_equal(one._draws, other._draws)
    assert (one._draws != bt.sample(model, random_seed=6)._draws).all()


def test_draws_by_unit_and_row_are_stored_only_on_request_and_labelled():
    data = simulate(sigma_u=3, periods=10).sample(frac=1, random_state=0)
    data = data.assign(id="u" + data["id"].astype(str), y=100 + 10 * data["y"])
    model = tobit(data, lower=100)
    assert not {"effects", "latent"} & set(bt.sample(model, random_seed=1).idata.posterior)

    posterior = bt.sample(model, keep=("effects", "latent"), random_seed=1).idata.posterior
    true_effects = 10 * data.groupby("id")["a"].first()[posterior["entity"].values]
    true_latent = 100 + 10 * data["z"].iloc[posterior["censored_row"].values]
    assert float(posterior["latent"].max()) <= 100
    for name, truth in (("effects", true_effects), ("latent", true_latent)):
        draws = posterior[name].values
        errors = (draws.mean(axis=(0, 1)) - truth) / draws.std(axis=(0, 1))
        assert 0.6 < np.sqrt(np.mean(errors**2)) < 1.5


def test_arviz_accepts_the_draws_and_agrees_on_the_diagnostics():
    import arviz as az

    result = bt.sample(tobit(), random_seed=1)
    table = result.tidy()
    assert "coef[x]" in az.summary(result.idata).index
    ess, rhat = az.ess(result.idata), az.rhat(result.idata)
    assert float(ess["sigma_u"]) == pytest.approx(table.loc["sigma_u", "ess_bulk"], rel=1e-3)
    assert float(rhat["coef"].sel(term="x")) == pytest.approx(table.loc["x", "r_hat"], rel=1e-4)
    draws = result.idata.posterior["sigma_e"].values
    narrow = result.tidy(level=0.5).loc["sigma_e", ["ci_lower", "ci_upper"]]
    np.testing.assert_allclose(narrow, np.quantile(draws, [0.25, 0.75]))


def test_an_interrupt_returns_the_draws_so_far(monkeypatch):
    whole = bt.sample(tobit(), random_seed=1)
    fill = run._Recorder.fill

    def interrupted(self, chain, block, thin):
        if block.start >= 700:
            raise KeyboardInterrupt
        fill(self, chain, block, thin)

    monkeypatch.setattr("bayestobit._gibbs.rounds._ROUND_SECONDS", 0.0)
    monkeypatch.setattr(run._Recorder, "fill", interrupted)
    with pytest.warns(bt.ConvergenceWarning, match="interrupted: the result has 700 of the 1,000"):
        partial = bt.sample(tobit(), random_seed=1)
    assert not partial.converged
    np.testing.assert_allclose(partial._draws, whole._draws[:, :700], rtol=1e-12)


def test_short_chains_warn_and_say_what_to_do():
    with pytest.warns(bt.ConvergenceWarning, match="ESS is under 400.*draws=200"):
        result = bt.sample(tobit(), draws=50, random_seed=1)
    assert not result.converged
    assert "not converged" in str(result.summary())
    with pytest.warns(bt.ConvergenceWarning, match="too few"):
        assert len(bt.sample(tobit(), draws=1, tune=0, chains=1).params) == 5


def test_chains_that_disagree_or_stand_still_are_named():
    draws = np.random.default_rng(0).normal(size=(4, 1000, 3))
    assert not list(convergence_problems(draws, diagnose(draws, list("abc")), ""))
    draws[0, :, 1] += 1
    draws[2, :, 2] = 0.0
    stuck, apart = convergence_problems(draws, diagnose(draws, list("abc")), "")
    assert "does not move in 'c'" in stuck
    assert "R-hat passes 1.01 for 'b'" in apart


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "gibs"}, "Did you mean 'gibbs'"),
        ({"draws": 0}, "draws must be a whole number"),
        ({"thin": "fast"}, "thin"),
        ({"keep": "latents"}, "Did you mean 'latent'"),
        ({"chain": 2}, "Did you mean 'chains'"),
        ({"target_accept": 0.9}, "only to method='nuts'"),
        ({"random_seed": -1}, "random_seed"),
        ({"keep": "latent", "draws": 20_000_000}, "GB; the limit is 8 GB"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(bt.ModelError, match=message):
        bt.sample(tobit(), **options)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        (lambda: bt.Priors(coef={"xx": bt.Normal()}), "Did you mean 'x'"),
        (lambda: bt.Priors(coef={"x": bt.HalfNormal()}), "must be bt.Normal"),
        (lambda: bt.Priors(sigma_u=bt.Normal()), "must be bt.HalfNormal"),
        (lambda: bt.Priors(rho_ar=bt.Uniform(0, 1)), "does not estimate"),
        (lambda: bt.Priors(sigma_e=bt.InverseGamma(0, 1)), "shape must be a positive"),
        (lambda: bt.Priors(rho_ar=bt.Uniform(0, 2)), "-1 <= lower < upper <= 1"),
    ],
)
def test_bad_priors_are_named(priors, message):
    with pytest.raises(bt.ModelError, match=message):
        tobit(priors=priors())


def test_a_short_warm_up_still_forgets_a_start_far_from_a_tight_prior():
    """R-hat and ESS use ranks, so they would miss the few wild draws that inflate an SD."""
    model = tobit(priors=bt.Priors(coef={"x": bt.Normal(1, 1e-8)}))
    result = bt.sample(model, tune=0, random_seed=1)
    assert result.info["tune"] == 100
    assert result.tidy().at["x", "std_error"] == pytest.approx(1e-8, rel=0.06)  # 4 MCSE
