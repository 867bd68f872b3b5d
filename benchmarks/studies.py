"""Replications a second of a Monte Carlo study, on one worker and on two."""

import time
from importlib.util import find_spec
from typing import Any

import bayestobit as bt
from bayestobit._errors import muted_warnings
from bayestobit._numerics.jit import available_cores
from benchmarks.harness import report

TARGET = 1.7
SECONDS = (40, 160)  # of work for one worker: two pay a few seconds to start, and that is counted


def rate(study: bt.studies.Study, replications: int, **where: Any) -> float:
    start = time.perf_counter()
    with muted_warnings():  # the odd short chain misses its R-hat limit
        result = bt.studies.run(study, replications=replications, progressbar=False, **where)
    elapsed = time.perf_counter() - start
    assert not result.counts["failed"].any()
    return replications / elapsed


def dask_rate(study: bt.studies.Study, replications: int) -> float:
    """On a cluster that is already up, as a user's would be."""
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as c:
        rate(study, 12, executor=c)
        return rate(study, replications, executor=c)


def compare(seconds: float) -> None:
    study = bt.studies.load("bruno-4").select("N=200,T=12,sigma_u=1")
    rate(study, 1, workers=1)  # compiles
    replications = max(2, round(seconds * rate(study, 10, workers=1)))
    rates = {
        "one worker": rate(study, replications, workers=1),
        "two workers, start-up included": rate(study, replications, workers=2),
    }
    if find_spec("distributed"):
        rates["two Dask workers"] = dask_rate(study, replications)
    else:
        print("Skipped Dask: it is not installed.")
    rows = [
        {"Executor": name, "Replications a second": value}
        | ({"Ratio": value / rates["one worker"], "Target": TARGET} if "two" in name else {})
        for name, value in rates.items()
    ]
    report(f"Bruno's design, N=200, T=12, by ML and Gibbs: {replications:,} replications", rows)


def main() -> None:
    if available_cores() < 2:
        print("Skipped: this benchmark needs two cores.")
        return
    for seconds in SECONDS:
        compare(seconds)


if __name__ == "__main__":
    main()
