"""Time and memory at ten times the size of nlswork, and the cost of building a model."""

import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import formulaic
import pandas as pd

import bayestobit as bt
from bayestobit._errors import muted_warnings
from benchmarks.harness import best_time, peak_memory, report

FORMULA = "ln_wage ~ union + age + grade + not_smsa + south + south:I(year - 70) + occ_code"
TARGET = 13
MILLION_ROWS = """
import numpy as np, pandas as pd, bayestobit as bt
rng, rows = np.random.default_rng(0), np.arange(1_000_000)
data = pd.DataFrame({f"x{k}": rng.normal(size=len(rows)) for k in range(7)})
data = data.assign(id=rows // 5, t=rows % 5, y=np.maximum(0, data.x0 + rng.normal(size=len(rows))))
data = data.sample(frac=1, random_state=0)
bt.PanelTobit("y ~ " + " + ".join(data.columns[:7]), data, entity="id", time="t", lower=0)
"""


def enlarged(times: int) -> pd.DataFrame:
    """Each copy has its own ids and wages, since the reader converts a repeated value only once."""
    data = bt.datasets.load("nlswork")
    copies = (
        data.assign(idcode=data.idcode + 10_000 * copy, ln_wage=data.ln_wage + 1e-6 * copy)
        for copy in range(times)
    )
    return pd.concat(copies, ignore_index=True)


def allocated(work: Callable[[], object]) -> float:
    """Peak megabytes that `work` allocates, which leaves out the interpreter and its libraries."""
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def costs(times: int, path: Path) -> dict[str, tuple[float, float]]:
    """Seconds and megabytes of each step."""
    data = enlarged(times)
    data.to_csv(path, index=False)
    build = partial(bt.PanelTobit, FORMULA, data, entity="idcode", time="year", upper=1.9)
    model = build()
    steps = {
        "read_data": partial(bt.read_data, path),
        "build the model": build,
        "ml": partial(bt.classical.ml, model),
    }
    found = {name: (best_time(work, repeats=2), allocated(work)) for name, work in steps.items()}
    fixed = {"tune": 0, "thin": 1, "chains": 1, "random_seed": 0, "progressbar": False}
    short, long = (partial(bt.sample, model, draws=draws, **fixed) for draws in (20, 320))
    with muted_warnings():  # so short a chain does not converge
        sweep = (best_time(long, repeats=2) - best_time(short, repeats=2)) / 300
        return found | {"Gibbs sweep": (sweep, allocated(short))}


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        small, large = (costs(times, Path(folder, "data.csv")) for times in (1, 10))
    rows = [
        {
            "step": step,
            "ms": 1000 * seconds,
            "ms at 10x": 1000 * large[step][0],
            "time ratio": large[step][0] / seconds,
            "MB": megabytes,
            "MB at 10x": large[step][1],
            "memory ratio": large[step][1] / megabytes,
            "target": f"at most {TARGET}",
        }
        for step, (seconds, megabytes) in small.items()
    ]
    report("Ten times the size of nlswork", rows)

    few = enlarged(1).dropna().query("idcode % 50 == 0")[:250]
    build = partial(bt.PanelTobit, FORMULA, few, entity="idcode", time="year", upper=1.9)
    building = {
        "250 rows, ms": 1000 * best_time(build, repeats=20),
        "formulaic alone, ms": 1000 * best_time(lambda: formulaic.model_matrix(FORMULA, few), 20),
        "1,000,000 rows of 8 columns, peak MB of the process": peak_memory(MILLION_ROWS),
    }
    report("Building a model", [building])


if __name__ == "__main__":
    main()
