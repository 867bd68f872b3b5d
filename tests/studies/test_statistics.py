import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayestobit as bt
from bayestobit.studies._report import with_error
from bayestobit.studies._statistics import STATISTICS, gap_in_errors, performance


def fits(estimate, std_error):
    estimate, std_error = np.broadcast_arrays(np.array(estimate, float), std_error)
    return np.column_stack(
        [estimate, std_error, estimate - 2 * std_error, estimate + 2 * std_error]
    )


def test_figures_match_a_calculation_by_hand():
    found = performance(fits([0, 1, 2, 5], [1, 1, 0.25, 1.75]), truth=1, null=0, size=0.01)
    assert {name: value for name, (value, _) in found.items()} == pytest.approx(
        {
            "mean": 2,
            "bias": 1,
            "median_bias": 0.5,
            "sd": (14 / 3) ** 0.5,
            "rmse": 4.5**0.5,
            "mad": 1,
            "mean_se": 1,
            "coverage": 0.5,
            "rejection": 0.5,
            "rejection_by_sd": 0,
        }
    )


def test_each_monte_carlo_error_is_the_spread_over_repeated_studies():
    rng, studies = np.random.default_rng(0), 150
    found = []
    for _ in range(studies):
        # Skewed, so that an error formula for normal estimates would fail.
        sample = fits(rng.gamma(3, size=300), rng.uniform(1, 2, 300))
        found.append(list(performance(sample, truth=1, null=1, size=0.2).values()))
    values, errors = np.moveaxis(found, 2, 0)
    ratio = values.std(axis=0, ddof=1) / np.sqrt(np.mean(errors**2, axis=0))
    assert dict(zip(STATISTICS, ratio, strict=True)) == pytest.approx(
        dict.fromkeys(STATISTICS, 1), abs=3.5 / np.sqrt(2 * studies)
    )


def test_missing_errors_leave_the_other_figures():
    found = performance(fits([0, 1, 5], [np.nan, 1, 1]), truth=1, null=1, size=0.01)
    assert (found["mean"][0], found["coverage"][0], found["rejection"][0]) == (2, 0.5, 0.5)


def test_a_rate_of_zero_is_not_exact():
    assert performance(fits([1, 1.1], 1), 1, 1, 0.01)["rejection"][1] > 0.2


def test_gap_of_two_rates_is_the_two_sample_test():
    chi2 = stats.chi2_contingency([[0, 200], [30, 970]], correction=False).statistic
    assert gap_in_errors(True, 0.0, 0.003, 200, 0.03, 1000) == pytest.approx(-np.sqrt(chi2))


def test_comparison_allows_for_the_noise_of_both_studies():
    row = ["design", "first", "x", "mean", "A paper", 0.25, 5]
    columns = ["design", "estimator", "term", "statistic", "source", "value", "replications"]
    study = bt.studies.Study(
        bt.studies.design("kalwij-2003"),
        {"first": lambda model: {"x": model._design.frame["x"].iloc[0]}},
        published=pd.DataFrame([row], columns=columns),
    )
    result = bt.studies.run(study, replications=10, workers=1)
    x = result.estimates["estimate"]
    expected = (x.mean() - 0.25) / np.sqrt(x.var() / 10 + x.var() / 5)
    assert result.comparison()["z"].item() == pytest.approx(expected)
    assert "A paper" in repr(result)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.01234, 0.0045, "0.0123 (45)"),
        (-0.00001, 0.0045, "0.0000 (45)"),
        (12345.6, 321.0, "12346 (321)"),
        (0.00519, 0.000998, "0.0052 (10)"),
        (2.0, np.nan, "2"),
        (np.nan, np.nan, ""),
    ],
)
def test_errors_are_shown_in_the_last_digits(value, error, text):
    assert with_error(value, error) == text
