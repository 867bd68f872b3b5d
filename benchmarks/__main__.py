"""Run the named benchmarks, or all, one at a time."""

import argparse
import os
import platform
import subprocess
import sys
from importlib import import_module
from importlib.metadata import version

from benchmarks.harness import cell, report
from benchmarks.turns import run_table, source_of

TABLES = [
    *("regression", "mixing", "samplers", "levels", "errors", "hurdle"),
    *("differences", "prediction", "margins", "scaling", "growth", "size", "start"),
]
SCRIPTS = ["gibbs", "likelihood", "studies"]  # these time their own rivals


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        metavar="NAME[:TEXT]",
        help=f"of {', '.join(TABLES + SCRIPTS)}; TEXT picks the cases whose names hold it",
    )
    parser.add_argument("--against", metavar="COMMIT", help="the rival: a commit, or its folder")
    parser.add_argument("--turns", type=int, help="at most this many runs of each rival")
    parser.add_argument("--shrink", type=int, default=1, help="divide the sizes, for a trial")
    parser.add_argument("--list", action="store_true", help="name the cases and run nothing")
    return parser.parse_args()


def chosen_lines(table: str, text: str) -> dict:
    lines = import_module(f"benchmarks.{table}").LINES
    chosen = {name: line for name, line in lines.items() if text in name}
    if not chosen:
        sys.exit(f"No case of {table} holds {text!r}. It has: {'; '.join(lines)}.")
    return {text: lines[text]} if text in lines else chosen


def main() -> int:
    options = parse()
    os.environ["BENCHMARKS_SHRINK"] = str(options.shrink)
    known = TABLES if options.against or options.list else TABLES + SCRIPTS
    default = ["regression", "mixing"] if options.against else known
    wanted = [name.partition(":")[::2] for name in options.names or default]
    if unknown := [name for name, _ in wanted if name not in known]:
        sys.exit(f"No benchmark {unknown} runs in this way. Choose from {known}.")
    plan: dict[str, dict] = {name: {} for name, _ in wanted}
    for name, text in wanted:
        plan[name] |= chosen_lines(name, text) if name in TABLES else {text: None}
    if options.list:
        print(*(f"{name}:{case}" for name, lines in plan.items() for case in lines), sep="\n")
        return 0

    earlier = source_of(options.against) if options.against else None
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numba", "pymc", "nutpie"))
    print(f"Python {platform.python_version()}, {libraries}; {os.cpu_count()} cores", flush=True)
    failed = False
    for name, lines in plan.items():
        if name in SCRIPTS:
            for text in lines:
                failed |= bool(subprocess.call([sys.executable, "-m", f"benchmarks.{name}", text]))
            continue
        rows = []
        for row in run_table(name, lines, earlier, options.turns):
            print(f"{name}:", *(f"{k} {cell(v)};" for k, v in row.items()), file=sys.stderr)
            rows.append(row)
        report(name + (f", ours / {options.against}" if earlier else ""), rows)
        failed |= any("failed" in row for row in rows)
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
