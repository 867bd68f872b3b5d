"""AR(1) errors when a unit's rows are several periods apart, as visits recorded by date are."""

import numpy as np
import pytest
from panels import probit, tobit, visits

import bayestobit as bt
from bayestobit.classical import linear, sml


@pytest.mark.parametrize("fit, lower", [(sml, 0), (linear, -np.inf)], ids=["sml", "linear"])
@pytest.mark.parametrize(
    "gaps, rho_ar",
    [(range(25, 40), 0.985), (range(340, 400), 0.9993), ([2, 2, 2, 3], -0.8), ([2, 3, 3], -0.8)],
    ids=["monthly by date", "yearly by date", "negative, even gaps", "negative, odd gaps"],
)
def test_rho_ar_is_recovered(fit, lower, gaps, rho_ar):
    result = fit(tobit(visits(gaps, rho_ar), "z ~ x", lower=lower, errors="ar1"))
    row = result.tidy(level=0.999).loc["rho_ar"]
    assert result.converged and row.ci_lower < rho_ar < row.ci_upper and row.std_error < 0.1


def test_a_probit_by_date():
    result = sml(probit(visits(range(340, 400), 0.998, units=400), errors="ar1"))
    row = result.tidy(level=0.999).loc["rho_ar"]
    assert result.converged and row.ci_lower < 0.998 < row.ci_upper and row.std_error < 0.01


@pytest.mark.parametrize("fit", [sml, linear])
def test_a_correlation_that_fades_between_rows_is_reported(fit):
    data = visits([30, 31], 0.0)
    # Neighbours correlate negatively at even and odd gaps alike, which no rho_ar can give.
    data["z"] -= 0.5 * (data.z - data.x).groupby(data.id).shift(fill_value=0)
    with pytest.warns(bt.ConvergenceWarning, match="singular.*errors='iid'"):
        result = fit(tobit(data, "z ~ x", lower=-np.inf, errors="ar1"))
    assert not result.converged


def test_a_root_of_noise_is_not_passed_off_as_a_strong_correlation():
    model = tobit(visits(range(25, 40), 0.9), "z ~ x", lower=-np.inf, errors="ar1")
    with pytest.warns(bt.ConvergenceWarning, match="rho_ar rests on rows about"):
        assert linear(model).tidy().p_value["rho_ar"] < 0.05
