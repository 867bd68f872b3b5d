"""One thread for each replication, wherever it runs.

Workers already fill the cores. One thread also fixes the order of BLAS's sums, which keeps
results the same to the last bit on every executor.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

_CAP = "BAYESTOBIT_CORES"
WORKER_ENVIRONMENT = dict.fromkeys(
    (_CAP, "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
    "1",
)

_lock = threading.Lock()
_limits = ExitStack()
_running = 0


@contextmanager
def one_thread() -> Iterator[None]:
    """Limits apply to the whole process: the first thread in sets them, the last lifts them."""
    global _running
    with _lock:
        if not _running:
            _limits.enter_context(_controller().limit(limits=1))
            _limits.callback(_restore_cap, os.environ.get(_CAP))
            os.environ[_CAP] = "1"
        _running += 1
    try:
        yield
    finally:
        with _lock:
            _running -= 1
            if not _running:
                _limits.close()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


def _restore_cap(value: str | None) -> None:
    if value is None:
        os.environ.pop(_CAP, None)
    else:
        os.environ[_CAP] = value
