"""The Gibbs sampler on its own: mixing, and the cost of a sweep."""

import sys
import time
from functools import partial

import numpy as np

import bayestobit as bt
from bayestobit._errors import muted_warnings
from bayestobit._model.models import design_of
from benchmarks.cases import CASES, HARD_CASES, nlswork
from benchmarks.harness import best_times, report

sample = partial(bt.sample, random_seed=1, progressbar=False)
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
                "converged": "yes" if result.converged else "no",
                "worst ESS a sweep": result.tidy()["ess_bulk"].min() / sweeps,
                "target": LEAST_ESS_A_SWEEP.get(name, ""),
            }
        )
    report("Default Gibbs fits", rows)


def sweep() -> None:
    model = nlswork()
    design = design_of(model)
    rng = np.random.default_rng(0)
    normals = np.empty(design.panel.censored.sum() + design.panel.n_units)
    chain = partial(sample, model, tune=100, thin=1, chains=1)
    with muted_warnings():  # one short chain is not called converged
        short, long, floor = best_times(
            partial(chain, draws=200),
            partial(chain, draws=2200),
            lambda: [rng.standard_normal(out=normals) for _ in range(2000)],
        )
    rows = [
        {
            "measure": "a sweep, against a NumPy normal for each censored row and unit (ms)",
            "ours": (long - short) / 2,
            "baseline": floor / 2,
            "ratio": (long - short) / floor,
            "target": "at most 4",
        }
    ]
    report("A sweep on nlswork", rows)


def main() -> None:
    for part in (mixing, sweep):
        if "".join(sys.argv[1:]) in part.__name__:
            part()


if __name__ == "__main__":
    main()
