"""Run the named benchmarks, or all, one at a time and each in a new interpreter."""

import os
import platform
import subprocess
import sys
from importlib.metadata import version

NAMES = ["gibbs", "samplers", "likelihood", "differences", "prediction", "scaling", "studies"]


def main() -> int:
    names = sys.argv[1:] or NAMES
    if unknown := set(names) - set(NAMES):
        sys.exit(f"No benchmark {sorted(unknown)}. Choose from {NAMES}.")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numba", "pymc", "nutpie"))
    print(f"Python {platform.python_version()}, {libraries}; {os.cpu_count()} cores", flush=True)
    statuses = [subprocess.call([sys.executable, "-m", f"benchmarks.{name}"]) for name in names]
    return int(any(statuses))


if __name__ == "__main__":
    sys.exit(main())
