"""The Gibbs sampler on its own: mixing, the cost of a sweep, threads, size and start-up."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import bayestobit as bt
from bayestobit._errors import muted_warnings
from bayestobit._gibbs.chain import Chain, Sweeper
from benchmarks.cases import CASES, HARD_CASES, nlswork, of_size
from benchmarks.harness import best_time, best_times, peak_memory, report

sample = partial(bt.sample, random_seed=1, progressbar=False)
SPEC = str(Path(__file__).parents[1] / "models" / "nlswork.toml")
LEAST_ESS_A_SWEEP = {
    "nlswork": 0.25,
    "12 periods, rho 0.9": 0.15,
    "Chang's Table 2": 0.1,
    "Chang's Table 5": 0.1,
}


def mixing() -> None:
    rows = []
    for name, build in (CASES | HARD_CASES).items():
        model = build()
        with muted_warnings():
            sample(model, chains=2, draws=100)  # compiles what this model needs
        start = time.perf_counter()
        result = sample(model)
        seconds = time.perf_counter() - start
        sweeps = 4000 * int(result.info["thin"])
        rows.append(
            {
                "case": name,
                "rows": model.nobs,
                "seconds": seconds,
                "thin": result.info["thin"],
                "Metropolis step": "yes" if "metropolis_acceptance" in result.info else "no",
                "converged": "yes" if result.converged else "no",
                "worst ESS a sweep": result.tidy()["ess_bulk"].min() / sweeps,
                "target": LEAST_ESS_A_SWEEP.get(name, ""),
            }
        )
    report("Default Gibbs fits", rows)


def sweep_and_threads() -> None:
    model = nlswork()
    design = model._design
    chain = Chain(Sweeper(design.working, design.layout, design.priors), np.random.SeedSequence(0))
    out = np.empty((1000, len(design.layout.names)))
    chain.advance(out, adapt=True)
    sweep = best_time(lambda: chain.advance(out)) / len(out)
    rng, normals = np.random.default_rng(0), np.empty(len(chain.state.latent) + len(design.units))
    floor = best_time(lambda: rng.standard_normal(out=normals), repeats=200)
    rows = [
        {
            "measure": "a sweep, against a NumPy normal for each censored row and unit (ms)",
            "ours": 1000 * sweep,
            "baseline": 1000 * floor,
            "ratio": sweep / floor,
            "target": "at most 4",
        }
    ]
    for draws in (1000, 10_000):
        fits = (partial(sample, model, draws=draws, chains=2, cores=cores) for cores in (1, 2))
        one, two = best_times(*fits)
        rows.append(
            {
                "measure": f"two chains of {draws:,} draws on two cores, against one core (s)",
                "ours": two,
                "baseline": one,
                "ratio": one / two,
                "target": "at least 1.7",
            }
        )
    report("Sweeps and threads on nlswork", rows)


def size() -> None:
    rows = []
    for count in (10_000, 100_000, 1_000_000):
        model = of_size(count)
        start = time.perf_counter()
        table = sample(model).tidy()
        middle = time.perf_counter()
        bt.classical.ml(model)
        fit = "import bayestobit as bt; from benchmarks.cases import of_size; "
        fit += f"bt.sample(of_size({count}), draws=100, tune=100, progressbar=False)"
        rows.append(
            {
                "rows": count,
                "Gibbs, s": middle - start,
                "worst bulk ESS a second": table["ess_bulk"].min() / (middle - start),
                "ml, s": time.perf_counter() - middle,
                "Gibbs, peak MB with the data": peak_memory(
                    f"import warnings; warnings.simplefilter('ignore'); {fit}"
                ),
            }
        )
    report("By size (target: a million rows in under 1,000 MB)", rows)


def start_up() -> None:
    command = [sys.executable, "-m", "bayestobit", "fit", SPEC]
    imports = [sys.executable, "-c", "import numba, pandas, formulaic, arviz_stats.base"]
    with tempfile.TemporaryDirectory() as cache:

        def seconds(arguments: list[str]) -> float:
            start = time.perf_counter()
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run(arguments, env=environment, check=True, capture_output=True)
            return time.perf_counter() - start

        row = {
            "first Gibbs fit ever (target: under 60)": seconds([*command, "--method", "gibbs"]),
            "then the first with ML": seconds(command),
            "later, Gibbs and ML": min(seconds(command) for _ in range(3)),
            "importing the libraries alone": min(seconds(imports) for _ in range(3)),
        }
    report("Seconds from a cold start to the table of models/nlswork.toml", [row])


def main() -> None:
    bt.classical.ml(nlswork())
    mixing()
    sweep_and_threads()
    size()
    start_up()


if __name__ == "__main__":
    main()
