"""Effective draws a second of the worst parameter: our samplers beside hand-written ones.

Each fit runs alone in a new process, on all cores. Its clock starts once the libraries are
imported, and covers set-up, warm-up, and any compilation that a user would meet in every fit.
Name cases to run only those: `python -m benchmarks.samplers nlswork`.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from importlib import import_module

import numpy as np

import bayestobit as bt
from bayestobit._results.diagnostics import diagnose
from benchmarks.cases import CASES
from benchmarks.harness import report
from benchmarks.peers import jags_peer, pymc_peer

PEERS = {"PyMC by hand": pymc_peer, "JAGS": jags_peer}
# On nlswork; half as long on the other cases.
LENGTHS = {"PyMC by hand": {"tune": 1000, "draws": 1000}, "JAGS": {"tune": 300, "draws": 2000}}
TARGETS = {"PyMC by hand": "700", "JAGS": "100"}


def ours(case: str, method: str, seed: int) -> dict[str, float]:
    start = time.perf_counter()
    result = bt.sample(CASES[case](), method, random_seed=seed, progressbar=False)
    seconds = time.perf_counter() - start
    worst = result.tidy()[["ess_bulk", "ess_tail"]].min()
    return {"seconds": seconds, **worst, "divergences": float(result.info.get("divergences", 0))}


def peer(case: str, sampler: str) -> dict[str, float]:
    model = CASES[case]()
    panel = model._design.panel
    X = np.delete(panel.X, panel.lag_columns, axis=1)
    kind = "ar1" if model.errors == "ar1" else "lag" if model.lags else "static"
    lengths = {key: n if case == "nlswork" else n // 2 for key, n in LENGTHS[sampler].items()}
    start = time.perf_counter()
    draws = PEERS[sampler].fit(
        X, panel.y, panel.unit, model.lower, model.upper, kind=kind, chains=2, **lengths
    )
    seconds = time.perf_counter() - start
    table = diagnose(draws, [str(j) for j in range(draws.shape[2])])
    return {"seconds": seconds, **table[["ess_bulk", "ess_tail"]].min()}


def measure(case: str, sampler: str) -> dict[str, float]:
    if sampler == "Gibbs":
        ours(case, "gibbs", 0)  # loads the kernels
        runs = [ours(case, "gibbs", seed) for seed in (1, 2, 3)]
        found = sorted(runs, key=lambda run: run["ess_bulk"] / run["seconds"])[1]
    elif sampler == "JAGS":
        found = peer(case, sampler)
    else:
        import_module("pymc"), import_module("nutpie")
        found = ours(case, "nuts", 1) if sampler == "NUTS" else peer(case, sampler)
    who = resource.RUSAGE_CHILDREN if sampler == "JAGS" else resource.RUSAGE_SELF
    return found | {"megabytes": resource.getrusage(who).ru_maxrss * 1024 / 1e6}


def in_new_process(case: str, sampler: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as empty_cache:
        environment = os.environ | {"PYTENSOR_FLAGS": f"base_compiledir={empty_cache}"}
        command = [sys.executable, "-m", "benchmarks.samplers", "--one", case, sampler]
        output = subprocess.check_output(command, env=environment, text=True)
    return json.loads(output.splitlines()[-1])


def compare(case: str, peers: list[str]) -> None:
    samplers = ["Gibbs", *(["NUTS"] if case == "nlswork" else []), *peers]
    runs = {sampler: in_new_process(case, sampler) for sampler in samplers}
    bulk, tail = (
        {sampler: run[ess] / run["seconds"] for sampler, run in runs.items()}
        for ess in ("ess_bulk", "ess_tail")
    )
    rows = [
        {
            "sampler": sampler,
            "seconds": run["seconds"],
            "bulk ESS": run["ess_bulk"],
            "bulk a second": bulk[sampler],
            "tail a second": tail[sampler],
            "Gibbs is faster by, bulk": bulk["Gibbs"] / bulk[sampler],
            "tail": tail["Gibbs"] / tail[sampler],
            "peak MB": run["megabytes"],
        }
        | ({"target": TARGETS.get(sampler, "")} if case == "nlswork" else {})
        for sampler, run in runs.items()
    ]
    report(case, rows)
    if "NUTS" in runs and "PyMC by hand" in runs:
        print(
            f"\nNUTS is {bulk['NUTS'] / bulk['PyMC by hand']:.1f} times PyMC by hand (target: 3), "
            f"with {runs['NUTS']['divergences']:.0f} divergences."
        )


def main() -> None:
    if sys.argv[1:2] == ["--one"]:
        print(json.dumps(measure(*sys.argv[2:])))
        return
    peers = [name for name, module in PEERS.items() if module.available()]
    for name in PEERS.keys() - peers:
        print(f"{name} is not installed, and is skipped.")
    for case in sys.argv[1:] or CASES:
        compare(case, peers)


if __name__ == "__main__":
    main()
