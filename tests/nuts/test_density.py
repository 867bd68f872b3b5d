"""The PyMC log-density against dense Gaussian algebra. Graphs run uncompiled."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from nuts_cases import CASES, MORE_CASES
from panels import simulate, tobit
from pytensor.graph.traversal import ancestors
from scipy import special, stats

import bayestobit as bt
from bayestobit._model.moments import unit_moments
from bayestobit._nuts import densities, forward
from bayestobit._nuts.builder import build_graph
from bayestobit._nuts.parameters import Terms

ALL = CASES | MORE_CASES
INDEPENDENT = [case for case in ALL if "AR" not in case and "latent" not in case]
INDEPENDENT = sorted(set(INDEPENDENT) - {"Heckman probit", "stated priors", "zero start, shifted"})


@pytest.fixture(autouse=True)
def uncompiled():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


def random_point(built, seed=0):
    rng = np.random.default_rng(seed)
    start = built.initial_point()
    return {name: x + rng.uniform(-1, 1, np.shape(x)) for name, x in start.items()}


def evaluator(built, **outputs):
    """A function from a point to every variable's value, and to `outputs`."""
    variables = {x.name: x for x in built.unobserved_RVs} | outputs
    tensors = built.replace_rvs_by_values(list(variables.values()))
    function = built.compile_fn(tensors, inputs=built.value_vars, on_unused_input="ignore")
    return lambda point: dict(zip(variables, function(point), strict=True))


def at_random_point(built, seed=0):
    return evaluator(built, logp=built.logp([built["y"]]))(random_point(built, seed))


def vector(model, values):
    layout = model._design.layout
    return np.array([*values["coef"], *(values[name] for name in layout.names[layout.n_coef :])])


def dense_moments(model, parameters):
    panel = model._design.panel
    for unit in range(panel.n_units):
        yield slice(*panel.starts[unit : unit + 2]), *unit_moments(panel, unit, parameters)


def completed(model, values):
    panel = model._design.panel
    z = panel.y.copy()
    z[panel.censored] = values.get("latent", [])
    return z


@pytest.mark.parametrize("case", ALL)
def test_augmented_density_is_the_dense_gaussian(case):
    model = ALL[case]()
    values = at_random_point(bt.build_pymc(model, latents="augmented"))
    panel, z = model._design.panel, completed(model, values)
    assert ((panel.low <= z) & (z <= panel.high)).all()
    parameters = model._design.layout.unpack(vector(model, values))
    expected = sum(
        stats.multivariate_normal(mean, cov).logpdf(z[rows])
        for rows, mean, cov in dense_moments(model, parameters)
    )
    assert values["logp"] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("case", INDEPENDENT)
def test_integrated_density_is_normal_densities_and_tails(case):
    model = ALL[case]()
    values = at_random_point(bt.build_pymc(model, latents="integrated"))
    panel, p = model._design.panel, model._design.layout.unpack(vector(model, values))
    equation = np.minimum(panel.position, panel.n_initial)
    effects = values.get("effects", np.zeros(panel.n_units))[panel.unit]
    mean = panel.X @ p.coef + np.append(p.theta, 1)[equation] * effects
    row = stats.norm(mean, p.sigma_e * np.append(p.kappa, 1)[equation])
    expected = np.choose(
        panel.side.astype(int) + 1, [row.logcdf(panel.y), row.logpdf(panel.y), row.logsf(panel.y)]
    )
    assert values["logp"] == pytest.approx(expected.sum(), rel=1e-10)


def test_stated_priors_hold_in_the_users_units():
    model = CASES["stated priors"]()
    built = bt.build_pymc(model)
    evaluate = evaluator(built, logp=built.logp(built.free_RVs, jacobian=False))
    gaps = []
    for seed in range(3):
        values = evaluate(random_point(built, seed))
        expected = stats.norm([0, 1], [0.5, 0.1]).logpdf(values["coef"]).sum()
        expected += stats.t(4).logpdf(values["sigma_u"])
        expected += stats.invgamma(10, scale=40).logpdf(values["sigma_e"] ** 2)
        gaps.append(values["logp"] - expected)
        assert 0 < values["rho_ar"] < 0.6
    assert np.ptp(gaps) < 1e-6


@pytest.mark.parametrize(
    "case, latents, name",
    [
        ("two limits", "augmented", "latent"),
        ("two limits", "integrated", "effects"),
        ("latent lag, Heckman", "augmented", "initial:kappa"),
    ],
)
def test_transforms_carry_their_jacobians(case, latents, name):
    built = bt.build_pymc(CASES[case](), latents=latents)
    variable = [built[name]]
    evaluate = evaluator(built, gap=built.logp(variable) - built.logp(variable, jacobian=False))
    point, free = random_point(built), built.rvs_to_values[built[name]].name
    up, down = (evaluate(point | {free: point[free] + h})[name] for h in (1e-5, -1e-5))
    assert evaluate(point)["gap"] == pytest.approx(np.log(abs(up - down) / 2e-5).sum(), abs=1e-6)


def test_log_cdf_and_its_gradient_hold_far_out():
    x = pt.dvector()
    value = densities.log_cdf(x)
    points = np.array([-500, -40, -3, 0, 1e-9, 3, 40, 500.0])
    logs, slopes = pytensor.function([x], [value, pt.grad(value.sum(), x)])(points)
    np.testing.assert_allclose(logs, special.log_ndtr(points), rtol=1e-12, atol=1e-300)
    expected = np.exp(stats.norm.logpdf(points) - special.log_ndtr(points))
    np.testing.assert_allclose(slopes, expected, rtol=1e-9, atol=1e-300)


@pytest.mark.parametrize("case", ["Mundlak", "two latent lags, Heckman, AR(1)"])
def test_effects_given_the_latent_values(case):
    model = ALL[case]()
    graph = build_graph(model._design, "augmented")
    mean, sd = densities.effects_given_latent(model._design, graph.terms, graph.latent)
    values = evaluator(graph.model, mean=mean, sd=sd)(random_point(graph.model))
    panel, p = model._design.panel, model._design.layout.unpack(vector(model, values))
    rows, center, cov = next(dense_moments(model, p))
    # Raising a_i by 1 moves the mean of z by `response`; Cov(z, a_i) is sigma_u^2 times that.
    shared = cov - unit_moments(panel, 0, p._replace(sigma_u=0.0))[1]
    response = shared[0] / np.sqrt(shared[0, 0]) * np.sign(np.append(p.theta, 1)[0]) * p.sigma_u
    gain = np.linalg.solve(cov, response)
    assert values["mean"][0] == pytest.approx(gain @ (completed(model, values)[rows] - center))
    assert values["sd"][0] ** 2 == pytest.approx(p.sigma_u**2 - gain @ response)


def terms_at_random_point(model):
    graph = build_graph(model._design, "augmented")
    fields = {f"_{name}": tensor for name, tensor in graph.terms._asdict().items()}
    values = evaluator(graph.model, **fields)(random_point(graph.model))
    return Terms(*(values[name] for name in fields)), vector(model, values)


@pytest.mark.parametrize("case", ["AR(1) with gaps", "two latent lags, Heckman, AR(1)"])
def test_forward_draws_have_the_dense_moments(case):
    model, rng = ALL[case](), np.random.default_rng(0)
    terms, point = terms_at_random_point(model)
    z = np.array([forward.draw_latent(model._design, rng, terms) for _ in range(300)])
    white = np.hstack(
        [
            np.linalg.solve(np.linalg.cholesky(cov), (z[:, rows] - mean).T).T
            for rows, mean, cov in dense_moments(model, model._design.layout.unpack(point))
        ]
    )
    error = 1 / np.sqrt(white.size)
    assert abs(white.mean()) < 4 * error
    assert abs(white.var() - 1) < 4 * np.sqrt(2) * error
    assert abs(np.mean(white[:, 1:] * white[:, :-1])) < 4 * error


def test_forward_draws_carry_their_own_observed_lags():
    model = CASES["observed lag, Wooldridge"]()
    design, (terms, point) = model._design, terms_at_random_point(model)
    silent = terms._replace(sigma_u=0.0, sigma_e=0.0)
    z = forward.draw_latent(design, np.random.default_rng(0), silent)
    X, later = design.panel.X.copy(), np.flatnonzero(design.panel.position > 0)
    X[later, model.terms.index("lag1")] = np.maximum(z[later - 1], 2)
    np.testing.assert_allclose(z, X @ point[: X.shape[1]])


@pytest.mark.parametrize("case", ["random effects", "Heckman probit", "stated priors"])
def test_prior_draws(case):
    model = ALL[case]()
    prior = pm.sample_prior_predictive(200, model=bt.build_pymc(model), random_seed=0)
    assert list(prior.prior["coef"]["term"]) == list(model._design.layout.coef_names)
    assert set(model.terms[model._design.layout.n_coef :]) < set(prior.prior.data_vars)
    y = prior.prior_predictive["y"].to_numpy()
    assert y.shape == (1, 200, model.nobs)
    assert y.min() == model._design.outcome.min() < y.max()
    if case == "stated priors":
        slope = prior.prior["coef"].sel(term="x")
        assert abs(slope.mean() - 1) < 4 * 0.1 / np.sqrt(200)


@pytest.mark.parametrize("options", [{}, {"lags": 1, "errors": "ar1", "initial": "zero"}])
def test_an_extra_term_acts_as_a_regressor_would(options):
    data = simulate().sample(frac=1, random_state=0)
    data.loc[data["t"].eq(5) & data["id"].lt(9), "x"] = np.nan
    model = tobit(data, **options)
    built = bt.build_pymc(
        model, latents="augmented", extra_mean=lambda rows: pm.Normal("g") * data["x"].values[rows]
    )
    values = at_random_point(built)
    point = vector(model, values)
    point[model.terms.index("x")] += values["g"]
    z = completed(model, values)
    expected = sum(
        stats.multivariate_normal(mean, cov).logpdf(z[rows])
        for rows, mean, cov in dense_moments(model, model._design.layout.unpack(point))
    )
    assert values["logp"] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("options", [{}, {"lags": 1, "errors": "ar1"}])
def test_the_graph_does_not_grow_with_the_panel(options):
    def size(units, periods):
        built = bt.build_pymc(tobit(simulate(units=units, periods=periods), **options))
        return sum(x.owner is not None for x in ancestors([built.logp()]))

    assert size(30, 5) == size(600, 12)


def awkward_models():
    data = simulate()
    far = data.assign(floor=np.where(data.index == 0, -40.0, 0.0))
    far.loc[0, "y"] = -40.0
    yield "a row 40 SDs out", tobit(far, lower="floor")
    yield "a year and its square", tobit(data.eval("year = t + 2000"), "y ~ x + year + I(year**2)")
    yield "millions", tobit(data.eval("y = y * 1e6"))
    yield "millionths", tobit(data.eval("y = y / 1e6"))
    yield "text ids", tobit(data.assign(id=pd.Categorical("é/" + data["id"].astype(str))))


@pytest.mark.validate
@pytest.mark.parametrize("latents", ["augmented", "integrated"])
def test_awkward_data_have_finite_gradients(latents):
    for name, model in awkward_models():
        built = bt.build_pymc(model, latents=latents)
        values = evaluator(built, logp=built.logp(), slope=built.dlogp())(random_point(built))
        assert np.isfinite([values["logp"], *values["slope"]]).all(), name


def test_other_data_are_not_silently_accepted():
    built = bt.build_pymc(ALL["pooled"]())
    other = pm.logp(built["y"], built["y"].tag.observations + 1)
    assert np.isnan(evaluator(built, other=other)(random_point(built))["other"])


def test_an_open_model_is_left_alone():
    with pm.Model() as outer:
        bt.build_pymc(tobit())
    assert not outer.named_vars


@pytest.mark.parametrize(
    "model, options, message",
    [
        ({"errors": "ar1"}, {"latents": "integrated"}, "AR.1. errors. Use latents='augmented'"),
        ({"lags": 1}, {"latents": "integrated"}, "a latent lag"),
        ({}, {"latents": "augment"}, "Did you mean 'augmented'"),
        ({}, {"extra_mean": np.zeros(250)}, "must be a function"),
        ({}, {"extra_mean": lambda rows: np.zeros(7)}, "each of the 250 rows"),
        ({}, {"extra_mean": lambda rows: None}, "each of the 250 rows"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(bt.ModelError, match=message):
        bt.build_pymc(tobit(**model), **options)
