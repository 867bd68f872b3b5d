"""What a benchmark is: a table of lines, each a task to time beside a rival."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import bayestobit as bt

Work = Callable[[int], Any]  # given a seed


@dataclass(frozen=True)
class Task:
    """`prepare` is off the clock, and returns the work that is on it.

    Work that returns a posterior, or draws as (chain, draw, term), is judged by its worst effective
    draws a second, and any other by its time. A dict holds further times, to show beside that.
    """

    prepare: Callable[[], Work]
    turns: int = 5
    own_process: bool = False  # so that the peak memory is its own, and PyMC's cache is empty


@dataclass(frozen=True)
class Line:
    """Beside an earlier commit, the rival is the same task under that commit."""

    ours: Task
    rival: Task | None = None
    target: str = ""
    memory: bool = False  # whether to report the megabytes that the work allocates


def gibbs(build: Callable[[], Any], turns: int = 3, **options: Any) -> Task:
    """A Gibbs fit, by default with the default settings."""

    def prepare() -> Work:
        model = build()
        # The whole warm-up, so that each step that it may choose is compiled and loaded.
        bt.sample(model, draws=20, chains=1, random_seed=0, progressbar=False)
        return lambda seed: bt.sample(model, random_seed=seed, progressbar=False, **options)

    return Task(prepare, turns)


def sweeps(build: Callable[[], Any], count: int = 100, turns: int = 3) -> Task:
    """A chain of fixed length, set-up included, which is judged by its time alone."""
    fixed = {"tune": 100, "thin": 1, "chains": 1, "random_seed": 0, "progressbar": False}
    return call(lambda model: bt.sample(model, draws=count, **fixed), build, turns)


def call(
    work: Callable[[Any], Any],
    build: Callable[[], Any],
    turns: int = 5,
    warm: Callable[[Any], Any] | None = None,
) -> Task:
    """The time of `work(build())`, without that of `build`.

    A first run, of `warm` if that is given, loads the kernels.
    """

    def prepare() -> Work:
        subject = build()
        (warm or work)(subject)

        def timed(seed: int) -> None:
            work(subject)

        return timed

    return Task(prepare, turns)


def once(work: Callable[[Any], Any], build: Callable[[], Any], small: Callable[[], Any]) -> Task:
    """One long run in a process of its own, after a first run on a `small` model."""
    return replace(call(work, build, 1, lambda _: work(small())), own_process=True)


def classical(method: str, build: Callable[[], Any], turns: int = 10) -> Task:
    return call(getattr(bt.classical, method), build, turns)


def after(
    work: Callable[[Any], Any],
    build: Callable[[], Any],
    turns: int = 3,
    warm: Callable[[Any], Any] | None = None,
    **options: Any,
) -> Task:
    """`work(fit)`, for a Gibbs fit of the model."""
    return call(work, partial(_fitted, build, **options), turns, warm)


@lru_cache(maxsize=2)
def _fitted(build: Callable[[], Any], **options: Any) -> Any:
    return bt.sample(build(), random_seed=1, progressbar=False, **options)
