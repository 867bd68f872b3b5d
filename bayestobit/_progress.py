"""Progress and status on standard error, or in the notebook cell."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager


def announce(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def progress_bar(label: str, enabled: bool = True) -> Iterator[Callable[[float, float], None]]:
    """Yield `update(done, total)`. The bar leaves nothing behind, and stays out of log files."""
    if not enabled:
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    if console.is_jupyter:
        with _notebook_bar(label) as update:
            yield update
        return
    with Progress(
        console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as progress:
        task = progress.add_task(label, total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)


@contextmanager
def _notebook_bar(label: str) -> Iterator[Callable[[float, float], None]]:
    # rich draws in a notebook only with ipywidgets; a plain HTML element needs nothing.
    from html import escape

    from IPython.display import display

    handle = display({"text/plain": label}, raw=True, display_id=True)
    shown = -1

    def update(done: float, total: float) -> None:
        nonlocal shown
        percent = int(100 * done / max(total, 1))
        if percent != shown:
            shown = percent
            bar = f'{escape(label)} <progress value="{percent}" max="100"></progress> {percent}%'
            handle.update({"text/html": bar, "text/plain": f"{label} {percent}%"}, raw=True)

    try:
        yield update
    finally:
        handle.update({"text/plain": ""}, raw=True)
