"""What a short fit costs besides its sweeps: the work on one thread, and the command's start."""

import compileall
import os
import re
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import bayestobit as bt
from benchmarks.cases import NLSWORK, nlswork, shrunk
from benchmarks.tasks import Line, Task, Work, call

SOURCE = Path(bt.__file__).parents[1]  # today's, or an earlier commit's
COMMAND = ("-m", "bayestobit")
FIT = (*COMMAND, "fit", str(Path(__file__).parents[1] / "models" / "nlswork.toml"))
SCRIPT = f"""
import bayestobit as bt
data = bt.datasets.load("nlswork")
model = bt.PanelTobit({NLSWORK!r}, data, entity="idcode", time="year", upper=1.9)
print(bt.sample(model, random_seed=1).summary())
"""
sample = partial(bt.sample, progressbar=False)


def default_fit() -> Work:
    """The sweeps run in a pool, so the calling thread's time is all the rest."""
    sample(nlswork())
    models = [nlswork() for _ in range(10)]  # a model keeps some of its first fit's set-up

    def work(seed: int) -> dict[str, float]:
        start = time.thread_time()
        sample(models.pop(), random_seed=seed)
        return {"s on one thread": time.thread_time() - start}

    return work


def two_chains(draws: int, cores: int) -> Task:
    return call(partial(sample, draws=shrunk(draws), chains=2, cores=cores, random_seed=1), nlswork)


def run_python(*arguments: str, status: int = 0, **environment: str) -> dict[str, float]:
    command = [sys.executable, "-X", "importtime", *arguments]
    done = subprocess.run(
        command, cwd=SOURCE, env=os.environ | environment, capture_output=True, text=True
    )
    if done.returncode != status:
        raise RuntimeError(done.stderr.splitlines()[-1])
    microseconds = re.findall(r"^import time: +(\d+)", done.stderr, re.MULTILINE)
    return {"s in imports": sum(map(int, microseconds)) / 1e6}


def process(*arguments: str, status: int = 0) -> Task:
    def prepare() -> Work:
        compileall.compile_dir(SOURCE / "bayestobit", quiet=1)  # as an installation does
        run_python(*arguments, status=status)
        return lambda seed: run_python(*arguments, status=status)

    return Task(prepare, turns=7)


def with_no_kernels(seed: int) -> dict[str, float]:
    with tempfile.TemporaryDirectory() as cache:
        return run_python(*FIT, NUMBA_CACHE_DIR=cache)


LINES = {
    "default fit of nlswork": Line(Task(default_fit, turns=10)),
    **{
        f"two chains of {draws:,} draws, two cores / one": Line(
            two_chains(draws, 2), two_chains(draws, 1), "cost by the wall <= 0.59"
        )
        for draws in (1000, 10_000)
    },
    "command: Gibbs and ml": Line(process(*FIT)),
    "command: --help": Line(process(*COMMAND, "--help")),
    "command: a misspelt method": Line(process(*FIT, "--method", "gibs", status=2)),
    "script: a default fit": Line(process("-c", SCRIPT)),
    "first run, which compiles": Line(Task(lambda: with_no_kernels, 1), target="under 60 s"),
}
