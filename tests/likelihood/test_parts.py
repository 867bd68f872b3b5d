"""Large samples, which `ml` adds up in parts. Here the parts are made tiny instead."""

import numpy as np
import pytest
from likelihood_cases import CASES, GAPS, parameters_of, sample_of
from panels import tobit

import bayestobit as bt
from bayestobit._likelihood.choice import by_quadrature
from bayestobit._likelihood.parts import InParts, Totals, in_parts

CHEAP = ["pooled", "two limits", "probit", "observed lags", "brackets", "lone slope"]
CHEAP += ["pooled selection"]
SAMPLED = {"weights": "copies", "weight_type": "sampling"}
FITS = {
    **{name: (CASES[name], {}) for name in (*CHEAP, "slope", "nested")},
    "Hermite": (CASES["two limits"], {"points": 20}),
    "plain rule": (CASES["two limits"], {"adaptive": False}),
    "outer product": (CASES["brackets"], {"cov_type": "opg"}),
    "sampling weights": (lambda: tobit(GAPS, upper=1.5, **SAMPLED), {}),
    "clusters": (lambda: tobit(GAPS, upper=1.5, cluster="school", **SAMPLED), {}),
    "rows by unit": (lambda: tobit(GAPS, upper=1.5, effects="none"), {"cov_type": "cluster"}),
}


def shrink_parts(monkeypatch):
    monkeypatch.setattr("bayestobit._likelihood.sample.PART_ROWS", 25)


@pytest.mark.parametrize("outer", [False, True])
@pytest.mark.parametrize("name", CHEAP)
def test_parts_add_up_to_the_whole(name, outer, monkeypatch):
    shrink_parts(monkeypatch)
    values, parts = parameters_of(name), in_parts(sample_of(name), by_quadrature)
    assert isinstance(parts, InParts)
    totals, terms = parts(values, outer), by_quadrature(sample_of(name))(values)
    assert (totals.n_blocks, totals.most_nodes) == (len(terms.logliks), terms.most_nodes)
    assert totals.total == pytest.approx(terms.total, rel=1e-13)
    np.testing.assert_allclose(totals.gradient(), terms.gradient(), atol=1e-11)
    scores, weights = np.zeros_like(terms.scores), terms.sample.weights
    for blocks, piece in totals.pieces():
        scores[blocks] += piece
    np.testing.assert_allclose(scores, terms.scores, atol=1e-12)
    for power in (1, 2):
        weighted = scores.T if weights is None else scores.T * weights**power
        np.testing.assert_allclose(totals.outer_product(power), weighted @ scores, atol=1e-9)


@pytest.mark.filterwarnings("ignore::bayestobit.ConvergenceWarning")  # of so few units
@pytest.mark.parametrize("name", FITS)
def test_a_fit_in_parts_is_the_fit_of_the_whole(name, monkeypatch):
    (build, options), evaluate, used = FITS[name], Totals._evaluate, []
    whole = bt.classical.ml(build(), **options)
    shrink_parts(monkeypatch)
    monkeypatch.setattr(Totals, "_evaluate", lambda *given: used.append(1) or evaluate(*given))
    cut = bt.classical.ml(build(), **options)
    assert used
    assert whole.converged
    assert cut.loglik == pytest.approx(whole.loglik, rel=1e-12)
    np.testing.assert_allclose(cut.params, whole.params, atol=1e-8)
    np.testing.assert_allclose(cut.cov, whole.cov, rtol=1e-5, atol=1e-8)
    assert cut.info == pytest.approx(whole.info, abs=1e-9)
    statistics = [{key: test.statistic for key, test in fit.tests.items()} for fit in (cut, whole)]
    assert statistics[0] == pytest.approx(statistics[1], abs=1e-7)


def test_the_sums_do_not_depend_on_the_cores(monkeypatch):
    shrink_parts(monkeypatch)
    fits = []
    for cores in (1, 2, 8):
        for module in ("parts", "threads"):
            monkeypatch.setattr(f"bayestobit._likelihood.{module}.available_cores", cores.__int__)
        fits.append(bt.classical.ml(CASES["two limits"]()))
    assert all(fit.params.equals(fits[0].params) and fit.cov.equals(fits[0].cov) for fit in fits)
