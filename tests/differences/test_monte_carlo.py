"""Bias under a wrong model of the effects, and coverage under the right one."""

import numpy as np
import pandas as pd
import pytest
from kalwij_design import CORRECT, kalwij_panel
from panels import tobit
from scipy.stats import norm

import bayestobit as bt

pytestmark = [pytest.mark.validate, pytest.mark.filterwarnings("ignore::bayestobit.DataWarning")]

# Mean biases at N = 1000 and T = 2, 4, 8, from a separate implementation of each estimator.
TRIALS = {
    ("s_tobit", "mundlak"): (0.088, 0.085, 0.075),
    ("fd_tobit", "mundlak"): (0.001, -0.006, -0.004),
    ("wooldridge_two_step", "random"): (2.28, 1.86, 1.51),
    ("wooldridge_two_step", "mundlak"): (0.71, 0.60, 0.51),
    ("fd_two_step", "random"): (0.036, 0.020, 0.015),
    ("fd_two_step", "mundlak"): (0.002, -0.015, -0.006),
}
TRIAL_DATA_SETS = 100  # not recorded; this is the papers' number


@pytest.mark.parametrize(("column", "periods"), list(enumerate((2, 4, 8))))
def test_mean_biases_on_kalwijs_design(column, periods):
    errors = {key: [] for key in TRIALS}
    for seed in range(200):
        data = kalwij_panel(seed, 1000, periods)
        models = {effects: tobit(data, effects=effects) for effects in ("random", "mundlak")}
        for method, effects in TRIALS:
            errors[method, effects].append(
                getattr(bt.classical, method)(models[effects]).params.x - 1
            )
    table = pd.DataFrame(errors).agg(["mean", "std"]).T
    table["trial"] = [figures[column] for figures in TRIALS.values()]
    table["z"] = (
        (table["mean"] - table.trial) / table["std"] / np.sqrt(1 / 200 + 1 / TRIAL_DATA_SETS)
    )
    print(f"\nT = {periods}\n{table.round(3)}")
    assert (table.z.abs() < 3).all()


def covers(row, truth):
    return row.ci_lower < truth < row.ci_upper


def test_intervals_cover_under_a_correct_specification():
    methods = ["s_tobit", "fd_tobit", "wooldridge_two_step", "fd_two_step"]
    records = []
    for seed in range(500):
        data = kalwij_panel(1000 + seed, 1000, 4)
        model = tobit(data, effects=CORRECT)
        mean = data.groupby("id").x.transform("mean")
        sd = np.sqrt(1 + (1 - 0.16**data.t) / 0.84)
        partial_effect = norm.cdf((0.2 + data.x + mean * mean.abs()) / sd).mean()
        for method in methods:
            result = getattr(bt.classical, method)(model)
            table, test = result.tidy(), result.tests.get("overidentification")
            records.append(
                {
                    "method": method,
                    "slope": covers(table.loc["x"], 1),
                    "partial effect": covers(result.marginal_effects().loc["x"], partial_effect),
                    "sigma[2]": covers(table.loc["sigma[2]"], np.sqrt(2.16)),
                    "test accepts": float(test.p_value > 0.05) if test else np.nan,
                }
            )
        stationary = tobit(kalwij_panel(1000 + seed, 1000, 4, stationary=True))
        honore = bt.classical.honore(stationary).tidy().loc["x"]
        records.append({"method": "honore", "slope": covers(honore, 1)})
    coverage = pd.DataFrame(records).set_index("method").astype(float).groupby("method").mean()
    print(f"\n{coverage.round(3)}")
    assert coverage.slope.between(0.92, 0.98).all()
    assert coverage["partial effect"][methods].between(0.92, 0.98).all()


@pytest.mark.parametrize("method", ["s_tobit", "fd_tobit"])
def test_minimum_distance_under_covers_where_it_warns_of_many_periods(method):
    covered = []
    for seed in range(200):
        result = getattr(bt.classical, method)(tobit(kalwij_panel(seed, 150, 8), effects=CORRECT))
        assert any("many periods" in note for note in result.notes)
        covered.append([covers(row, 1) for _, row in result.tidy().iloc[1:3].iterrows()])
    slope, effect = np.mean(covered, axis=0)
    print(f"\n{method}, N = 150, T = 8: slope {slope:.3f}, unit-level term {effect:.3f}")
    assert effect < 0.92
