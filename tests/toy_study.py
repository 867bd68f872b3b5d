"""A study that costs almost nothing, for testing the runner."""

from functools import partial

import numpy as np
import pandas as pd

import bayestobit as bt


def generate(rows, rng):
    return pd.DataFrame({"y": 1 + rng.normal(size=rows)})


def design(rows=10, truth=1.0, formula="y ~ 1"):
    model = partial(bt.PanelTobit, formula, effects="none", lower=-np.inf)
    return bt.studies.Design(partial(generate, rows), model, {"Intercept": truth})


def outcome(model):
    return model._design.outcome


def mean(model):
    """Exact, as the SD is known."""
    y = outcome(model)
    error = len(y) ** -0.5
    row = [y.mean(), error, y.mean() - 1.96 * error, y.mean() + 1.96 * error]
    return pd.DataFrame([row], ["Intercept"], ["estimate", "std_error", "ci_lower", "ci_upper"])


def resampled(model, random_seed):
    return {"Intercept": np.random.default_rng(random_seed).choice(outcome(model), 5).mean()}


def study(**estimators):
    designs = {"small": design(10), "large": design(40)}
    return bt.studies.Study(designs, estimators or {"mean": mean, "resampled": resampled})


def run(study, replications=4, **options):
    where = {} if "executor" in options else {"workers": 1}
    return bt.studies.run(study, replications=replications, progressbar=False, **where | options)


def assert_same(result, other):
    pd.testing.assert_frame_equal(result.estimates, other.estimates, check_exact=True)
    pd.testing.assert_frame_equal(result.table(), other.table(), check_exact=True)
    pd.testing.assert_frame_equal(result.problems, other.problems)
