"""A process that runs tasks on request, under the `bayestobit` of the folder that it is given.

It reads one JSON request a line and answers each with a line.
"""

import json
import os
import sys
import time
import tracemalloc
import warnings
from functools import lru_cache
from importlib import import_module
from typing import Any

import numpy as np


@lru_cache(maxsize=2)  # a line's two tasks
def prepared(table: str, line: str, side: str) -> Any:
    return getattr(import_module(f"benchmarks.{table}").LINES[line], side).prepare()


def cpu_seconds() -> float:
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system


def worst_ess(result: Any) -> dict[str, float]:
    if isinstance(result, np.ndarray):
        from arviz_stats.base import array_stats

        axes = {"chain_axis": 0, "draw_axis": 1}
        return {
            "bulk": float(array_stats.ess(result, method="bulk", **axes).min()),
            "tail": float(array_stats.ess(result, method="tail", prob=(0.05, 0.95), **axes).min()),
        }
    if hasattr(result, "idata"):
        worst = result.tidy()[["ess_bulk", "ess_tail"]].min()
        return {"bulk": worst["ess_bulk"], "tail": worst["ess_tail"], "converged": result.converged}
    return {}


def peak_megabytes() -> float:
    # ru_maxrss would not do: a child inherits its parent's peak.
    if not os.path.exists("/proc/self/status"):
        return float("nan")
    with open("/proc/self/status") as status:
        return int(status.read().split("VmHWM:")[1].split()[0]) * 1024 / 1e6


def measure(table: str, line: str, side: str, seed: int, traced: bool) -> dict[str, Any]:
    work = prepared(table, line, side)
    if traced:
        tracemalloc.start()
        work(seed)
        allocated = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        return {"allocated": allocated}
    cpu, wall = cpu_seconds(), time.perf_counter()
    result = work(seed)
    cpu, wall = cpu_seconds() - cpu, time.perf_counter() - wall
    parts = result if isinstance(result, dict) else {}
    return {"cpu": cpu, "wall": wall, "parts": parts, "peak": peak_megabytes(), **worst_ess(result)}


def main() -> None:
    # Libraries may write to standard output, so the answers get a copy of it to themselves.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    sys.path.insert(0, sys.argv[1])
    import_module("bayestobit")
    del sys.path[0]  # the benchmarks are always today's
    warnings.simplefilter("ignore")  # the tables say whether a fit converged
    for request in sys.stdin:
        try:
            answer = measure(**json.loads(request))
        except Exception as error:  # such as a model that an earlier commit lacks
            answer = {"error": f"{type(error).__name__}: {error}"}
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    main()
