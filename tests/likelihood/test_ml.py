"""`classical.ml` and `classical.linear` against published fits and other algorithms."""

import numpy as np
import pandas as pd
import pytest
from panels import (
    NLSWORK_AR1,
    NLSWORK_ML,
    nlswork_ar1_model,
    nlswork_model,
    probit,
    simulate,
    tobit,
)
from scipy import special, stats

import bayestobit as bt
from bayestobit.classical import linear, ml

DATA = simulate(1, units=120, periods=5, upper=2.0)
MROZ_STATA = {
    "Intercept": (965.3053, 446.4358),
    "nwifeinc": (-8.814243, 4.459096),
    "educ": (80.64561, 21.58322),
    "exper": (131.5643, 17.27938),
    "expersq": (-1.864158, 0.5376615),
    "age": (-54.40501, 7.418496),
    "kidslt6": (-894.0217, 111.8779),
    "kidsge6": (-16.218, 38.64136),
}


@pytest.fixture(scope="module")
def nlswork():
    return nlswork_model()


def test_nlswork_matches_converged_ml_and_statas_errors(nlswork):
    result = ml(nlswork)
    table = result.tidy().loc[NLSWORK_ML.index]
    assert ((table.estimate - NLSWORK_ML.estimate).abs() < 0.01 * NLSWORK_ML.std_error).all()
    np.testing.assert_allclose(table.std_error, NLSWORK_ML.std_error, rtol=0.02)
    assert result.loglik == pytest.approx(-6654.742, abs=0.002)
    assert bt.loglik(nlswork, result.params).sum() == pytest.approx(result.loglik, abs=1e-7)
    assert result.aic == pytest.approx(2 * 6654.742 + 20, abs=0.004)
    assert result.bic == pytest.approx(2 * 6654.742 + 10 * np.log(19151), abs=0.004)


@pytest.mark.parametrize("points, censreg", [(8, -6698.2), (12, -6665.8)])
def test_the_plain_rule_matches_censreg_and_admits_its_error(nlswork, points, censreg):
    with pytest.warns(bt.ConvergenceWarning, match="quadrature is too coarse"):
        result = ml(nlswork, points=points, adaptive=False)
    assert result.loglik == pytest.approx(censreg, abs=0.05)
    assert "too coarse" in str(result.summary())


def test_mroz_matches_stata_to_five_digits():
    formula = "hours ~ " + " + ".join(list(MROZ_STATA)[1:])
    result = ml(bt.PanelTobit(formula, bt.datasets.load("mroz"), lower=0, effects="none"))
    table = result.tidy().loc[list(MROZ_STATA), ["estimate", "std_error"]]
    np.testing.assert_allclose(table, list(MROZ_STATA.values()), rtol=1e-5)
    assert result.params["sigma_e"] == pytest.approx(1122.022, rel=1e-5)
    assert result.loglik == pytest.approx(-3819.0946, abs=1e-4)


def test_linear_matches_nlme():
    result = linear(nlswork_ar1_model())
    np.testing.assert_allclose(result.params[NLSWORK_AR1.index], NLSWORK_AR1, atol=1e-5)
    assert result.loglik == pytest.approx(-4076.533, abs=1e-3)


def test_pooled_linear_is_least_squares_on_the_censored_outcome():
    result = linear(tobit(DATA, upper=2.0, effects="none"))
    line = stats.linregress(DATA.x, DATA.y)
    np.testing.assert_allclose(result.params[:2], [line.intercept, line.slope], rtol=1e-6)
    assert result.tidy().std_error["x"] == pytest.approx(line.stderr * np.sqrt(598 / 600), rel=1e-5)
    assert "biased" in str(result.summary())


@pytest.mark.parametrize("options", [{"lags": 2}, {"lags": 1, "errors": "ar1", "initial": "zero"}])
def test_linear_maximises_the_likelihood_without_limits(options):
    result = linear(tobit(DATA, upper=2.0, **options))
    unlimited = tobit(DATA, lower=-np.inf, **options)
    assert bt.loglik(unlimited, result.params).sum() == pytest.approx(result.loglik, abs=1e-8)
    _, scores = numerical_derivatives(unlimited, result)
    assert np.abs(scores.sum(axis=0) * np.sqrt(np.diag(result.cov))[:-1]).max() < 1e-3


def numerical_derivatives(model, result):
    """The Hessian and the units' scores in the user's own units, from `bt.loglik` alone."""
    params = result.params.drop("rho", errors="ignore")
    sizes = 2e-3 * result.tidy().std_error[params.index].to_numpy()
    steps = np.diag(sizes)

    def at(step):
        return bt.loglik(model, params + step).to_numpy()

    scores = np.transpose([at(a) - at(-a) for a in steps]) / (2 * sizes)

    def hessian():
        sums = [
            [(at(a + b) - at(a - b) - at(b - a) + at(-a - b)).sum() for a in steps] for b in steps
        ]
        return np.array(sums) / (4 * np.outer(sizes, sizes))

    return hessian, scores


MODELS = {
    "two limits": lambda: tobit(DATA, upper=2.0, effects="mundlak"),
    "probit": lambda: probit(DATA),
    "wooldridge": lambda: tobit(DATA, upper=2.0, lags=1, lagged="observed"),
    "heckman": lambda: tobit(DATA, upper=2.0, lags=1, lagged="observed", initial="heckman"),
}


@pytest.mark.parametrize("name", MODELS)
def test_covariances_match_numerical_derivatives(name):
    model = MODELS[name]()
    hessian, scores = numerical_derivatives(model, ml(model))
    bread, meat = np.linalg.inv(-hessian()), scores.T @ scores
    expected = {
        "oim": bread,
        "opg": np.linalg.inv(meat),
        "cluster": bread @ meat @ bread * 120 / 119,
    }
    sizes = np.sqrt(np.diag(bread))
    assert np.abs(bread @ scores.sum(axis=0) / sizes).max() < 1e-3
    for cov_type, cov in expected.items():
        found = ml(model, cov_type=cov_type).cov.to_numpy()[:-1, :-1]
        assert np.abs((found - cov) / np.outer(sizes, sizes)).max() < 1e-3


def test_pooled_probit_scores_rows_and_clusters_by_entity():
    model = probit(DATA, effects="none")
    X, sign = np.column_stack([np.ones(600), DATA.x]), 2 * DATA.d.to_numpy() - 1
    index = sign * (X @ ml(model).params.to_numpy())
    mills = stats.norm.pdf(index) / special.ndtr(index)
    scores = (sign * mills)[:, None] * X
    bread = np.linalg.inv((X.T * mills * (mills + index)) @ X)
    by_unit = scores.reshape(120, 5, 2).sum(axis=1)
    np.testing.assert_allclose(ml(model).cov, bread, rtol=1e-4)
    np.testing.assert_allclose(
        ml(model, cov_type="opg").cov, np.linalg.inv(scores.T @ scores), rtol=1e-4
    )
    sandwich = bread @ by_unit.T @ by_unit @ bread * 120 / 119
    np.testing.assert_allclose(ml(model, cov_type="cluster").cov, sandwich, rtol=1e-4)


@pytest.mark.parametrize("rule", [{"points": 24}, {"adaptive": False}], ids=str)
@pytest.mark.parametrize("name", ["probit", "heckman"])
def test_gauss_hermite_reaches_the_same_fit(name, rule):
    model = MODELS[name]()
    pd.testing.assert_frame_equal(ml(model, **rule).tidy(), ml(model).tidy(), atol=1e-3)


def test_error_of_the_derived_share_is_the_delta_method():
    result = linear(tobit(simulate(2, 100, 6, rho_ar=0.5), errors="ar1"))
    names = ["sigma_u", "sigma_e", "rho_ar"]

    def share(p):
        return p[0] ** 2 / (p[0] ** 2 + p[1] ** 2 / (1 - p[2] ** 2))

    point = result.params[names].to_numpy()
    slopes = np.array([share(point + h) - share(point - h) for h in 1e-6 * np.eye(3)]) / 2e-6
    variance = slopes @ result.cov.loc[names, names] @ slopes
    assert result.cov.loc["rho", "rho"] == pytest.approx(variance, rel=1e-6)


def test_likelihood_ratio_has_a_halved_p_value():
    data = simulate(2, sigma_u=0.4)
    result = ml(tobit(data))
    statistic = 2 * (result.loglik - ml(tobit(data, effects="none")).loglik)
    test = result.tests["sigma_u = 0"]
    assert statistic > 1 and test.statistic == pytest.approx(statistic, abs=1e-6)
    assert test.p_value == pytest.approx(stats.chi2.sf(statistic, 1) / 2, rel=1e-5)


def test_wald_tests():
    result = ml(tobit(DATA, "y ~ x + C(t)", upper=2.0, effects="mundlak"))
    row = result.tidy().loc["mean(x)"]
    assert result.wald_test("mean(x)").p_value == pytest.approx(row.p_value)
    assert result.tests["no correlated effects"] == result.wald_test(["mean(x)"])
    assert result.wald_test({"mean(x)": row.ci_upper}).p_value == pytest.approx(0.05)
    dummies = [f"C(t)[T.{t}]" for t in range(2, 6)]
    b, test = result.params[dummies], result.wald_test("C(t)")
    assert test.df == 4
    assert test.statistic == pytest.approx(b @ np.linalg.solve(result.cov.loc[dummies, dummies], b))
    for terms, message in [
        ("mean(z)", "Did you mean"),
        ([], "at least one"),
        ("sigma_u", "not inside its range"),
        ({"x": "one"}, "finite number"),
        ({"sigma_u": 1, "sigma_e": 1, "rho": 0.5}, "singular"),
    ]:
        with pytest.raises(bt.ModelError, match=message):
            result.wald_test(terms)


def test_wald_test_finds_levels_that_hold_brackets():
    data = DATA.assign(g=np.array(["a", "b", "c [new]"])[DATA.id % 3], band=pd.cut(DATA.id, 4))
    result = ml(tobit(data, "y ~ x + g + band + g:x", upper=2.0))
    assert [result.wald_test(term).df for term in ("g", "band", "g:x")] == [2, 3, 2]
    data["g"] = np.where(np.random.default_rng(0).random(600) < 0.5, "a", "b")
    assert ml(tobit(data, "y ~ g", upper=2.0, effects="chamberlain")).wald_test("g").df == 1


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: ml(tobit(errors="ar1")), "AR.1. errors.*sml"),
        (lambda: ml(tobit(lags=1)), "latent lags.*sml"),
        (lambda: ml(tobit(), points=0), "points"),
        (lambda: ml(tobit(), points=5000), "at most"),
        (lambda: ml(tobit(), points=1, adaptive=False), "at least 2"),
        (lambda: ml(tobit(), adaptive="no"), "True or False"),
        (lambda: ml(tobit(), cov_type="clustered"), "Did you mean 'cluster'"),
        (lambda: ml(tobit(simulate(3, 3, 30)), cov_type="opg"), "more units"),
        (lambda: ml(DATA), "Build the model"),
        (lambda: linear(probit()), "cannot fit a probit.*ml"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(bt.ModelError, match=message):
        call()


@pytest.mark.validate
@pytest.mark.parametrize("build", [tobit, probit])
def test_intervals_cover(build):
    truth = pd.Series({"Intercept": 0.3, "x": 1.0, "sigma_u": 1.0, "rho": 0.5})
    tables = [ml(build(simulate(seed, 200, 5))).tidy().loc[truth.index] for seed in range(400)]
    coverage = np.mean([(t.ci_lower < truth) & (truth < t.ci_upper) for t in tables], axis=0)
    print(dict(zip(truth.index, coverage, strict=True)))
    assert np.abs(coverage - 0.95).max() < 3.5 * np.sqrt(0.95 * 0.05 / 400)
