"""Times rivals in turns, so that a drift in the machine's speed does not distort their ratio."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.tasks import Line, Task

ROOT = Path(__file__).parents[1]
Runs = list[dict[str, Any]]


class Side(NamedTuple):
    name: str  # "ours" or "rival": which task of the line
    task: Task
    worker: subprocess.Popen


def source_of(commit: str) -> Path:
    """A folder with that commit's package. It is kept, and with it the compiled kernels."""
    if Path(commit, "bayestobit").is_dir():
        return Path(commit).resolve()
    git = ["git", "-C", str(ROOT)]
    found = subprocess.run(
        [*git, "rev-parse", "--verify", "--quiet", f"{commit}^{{commit}}"], capture_output=True
    )
    if found.returncode:
        sys.exit(f"{commit!r} is neither a commit nor a folder that holds bayestobit.")
    folder = ROOT / ".benchmarks" / found.stdout.decode().strip()
    if not folder.exists():
        archive = subprocess.check_output([*git, "archive", folder.name, "bayestobit"])
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder.with_suffix(".part"), filter="data")
        folder.with_suffix(".part").rename(folder)
    return folder


@contextmanager
def worker(source: Path) -> Iterator[subprocess.Popen]:
    with tempfile.TemporaryDirectory() as empty_cache:
        # Idle BLAS threads spin, which would count as CPU time.
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        environment["PYTENSOR_FLAGS"] = f"base_compiledir={empty_cache}"
        command = [sys.executable, "-m", "benchmarks.worker", str(source)]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, cwd=ROOT, env=environment, **pipes) as process:
            yield process


def run_table(
    table: str, lines: Mapping[str, Line], earlier: Path | None, turns: int | None
) -> Iterator[dict[str, object]]:
    """A row of figures for each line."""
    with ExitStack() as stack:
        shared = {source: stack.enter_context(worker(source)) for source in {ROOT, earlier or ROOT}}
        for name, line in lines.items():
            rival = ("ours", line.ours, earlier) if earlier else ("rival", line.rival, ROOT)
            with ExitStack() as own:
                sides = [
                    Side(
                        side,
                        task,
                        own.enter_context(worker(source)) if task.own_process else shared[source],
                    )
                    for side, task, source in (("ours", line.ours, ROOT), rival)
                    if task is not None
                ]
                runs = _in_turns({"table": table, "line": name}, sides, turns, line.memory)
            yield {"case": name} | _row(runs, line) | {"target": line.target}


def _in_turns(
    case: dict[str, str], sides: list[Side], turns: int | None, memory: bool
) -> list[Runs]:
    counts = [min(side.task.turns, turns or side.task.turns) for side in sides]
    # A rival with fewer turns takes them in the midst of the other's.
    order = sorted(((k + 0.5) / n, i, k) for i, n in enumerate(counts) for k in range(n))
    requests = [(i, k + 1, False) for _, i, k in order]
    requests += [(i, 1, True) for i in range(len(sides))] * memory
    runs: list[Runs] = [[] for _ in sides]
    for i, seed, traced in requests:
        if not any("error" in run for run in runs[i]):
            request = case | {"side": sides[i].name, "seed": seed, "traced": traced}
            runs[i].append(_ask(sides[i].worker, request))
    return runs


def _ask(process: Any, request: dict[str, Any]) -> dict[str, Any]:
    print(json.dumps(request), file=process.stdin, flush=True)
    return json.loads(process.stdout.readline() or '{"error": "the process died"}')


def _figures(runs: Runs, own_process: bool) -> dict[str, float]:
    """The fastest run, or for a sampler the totals over its seeds."""
    timed = [run for run in runs if "cpu" in run]
    pick = np.mean if "bulk" in timed[0] else np.min
    found = {"CPU s": pick([run["cpu"] for run in timed])}
    found["wall s"] = pick([run["wall"] for run in timed])
    found |= {name: pick([run["parts"][name] for run in timed]) for name in timed[0]["parts"]}
    for kind in ("bulk", "tail"):
        if kind in timed[0]:
            found[f"{kind} ESS a CPU s"] = np.mean([run[kind] for run in timed]) / found["CPU s"]
    if own_process:
        found["peak MB"] = timed[-1]["peak"]
    if "allocated" in runs[-1]:
        found["MB allocated"] = runs[-1]["allocated"]
    return found


def _row(runs: list[Runs], line: Line) -> dict[str, object]:
    """Each figure as "ours / the rival's", then our cost or our gain as a multiple."""
    errors = [side[-1].get("error") for side in runs]
    if errors[0]:
        return {"failed": errors[0]}
    figures = [
        _figures(side, line.ours.own_process)
        for side, error in zip(runs, errors, strict=True)
        if not error
    ]
    row: dict[str, object] = {
        name: [side[name] for side in figures if name in side] for name in figures[0]
    }
    if "converged" in runs[0][0]:
        verdicts = [[run["converged"] for run in side if "converged" in run] for side in runs]
        row["converged"] = [f"{sum(side)} of {len(side)}" for side in verdicts if side]
    if len(figures) < 2:
        return row | ({"the rival failed": errors[1]} if errors[1:] else {})
    ours, rival = figures
    ratios = {name: ours[name] / rival[name] for name in ours if name in rival}
    if "bulk ESS a CPU s" in ratios:
        row["gain"] = min(ratios["bulk ESS a CPU s"], ratios["tail ESS a CPU s"])
        row["gain by the wall"] = row["gain"] * ratios["CPU s"] / ratios["wall s"]
    else:
        row["cost"], row["cost by the wall"] = ratios["CPU s"], ratios["wall s"]
    if "MB allocated" in ratios:
        row["memory cost"] = ratios["MB allocated"]
    return row
