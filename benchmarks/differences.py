"""The estimators in differences and their rivals: time beside `ml`, and memory at scale."""

from functools import partial

import numpy as np
import pandas as pd

import bayestobit as bt
from benchmarks.harness import best_time, peak_memory, report

METHODS = ("s_tobit", "fd_tobit", "wooldridge_two_step", "fd_two_step", "fixed_effects", "honore")


def kalwij_model(units: int, periods: int) -> bt.PanelTobit:
    """Kalwij's (2003) design, fitted with Mundlak's effects."""
    rng = np.random.default_rng(0)
    x, e = rng.normal(size=(2, units, periods))
    for t in range(1, periods):
        x[:, t] += 0.8 * x[:, t - 1]
        e[:, t] += 0.4 * e[:, t - 1]
    mean = x.mean(axis=1, keepdims=True)
    z = 0.2 + x + mean * np.abs(mean) + rng.normal(size=(units, 1)) + e
    ids, times = np.indices(x.shape).reshape(2, -1)
    data = pd.DataFrame({"id": ids, "t": times, "x": x.ravel(), "y": np.maximum(z, 0).ravel()})
    return bt.PanelTobit("y ~ x", data, entity="id", time="t", lower=0, effects="mundlak")


def main() -> None:
    model = kalwij_model(1_000, 8)
    ml = best_time(partial(bt.classical.ml, model), repeats=20)
    rows: list[dict[str, object]] = [{"estimator": "ml", "ms": 1e3 * ml}]
    for method in METHODS:
        seconds = best_time(partial(getattr(bt.classical, method), model), repeats=20)
        rows.append(
            {"estimator": method, "ms": 1e3 * seconds, "times ml": seconds / ml, "target": "<= 10"}
        )
    report("Time for one fit of Kalwij's design, 1,000 units of 8 periods", rows)

    megabytes = peak_memory(
        "from benchmarks.differences import bt, kalwij_model\n"
        "assert bt.classical.fixed_effects(kalwij_model(100_000, 8)).converged"
    )
    report(
        "Peak memory of the whole process, 100,000 units of 8 periods",
        [{"estimator": "fixed_effects", "MB": megabytes, "target": "< 1,000"}],
    )


if __name__ == "__main__":
    main()
