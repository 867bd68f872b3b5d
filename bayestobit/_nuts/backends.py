"""One way to call nutpie and PyMC's other samplers, the same under PyMC 5 and 6."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor

from bayestobit._progress import announce, progress_bar

# Each statistic under PyMC's name, and then nutpie's.
_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "tree_depth": "depth",
    "acceptance_rate": "mean_tree_accept",
}


@dataclass(frozen=True, kw_only=True)
class Run:
    sampler: str
    draws: int
    tune: int
    chains: int
    cores: int
    seed: int
    target_accept: float
    progressbar: bool


class Trace(NamedTuple):
    """Arrays of (chain, draw, ...). An interrupt leaves fewer chains or draws than asked for."""

    values: dict[str, np.ndarray]
    stats: dict[str, np.ndarray]


def sample(model: pm.Model, names: list[str], run: Run) -> Trace:
    if run.progressbar:
        announce("Compiling the model for NUTS...")
    idata = (_nutpie if run.sampler == "nutpie" else _pymc)(model, names, run)
    if names[0] not in getattr(idata, "posterior", ()):
        raise KeyboardInterrupt  # it came during warm-up, so there is nothing to return
    values = {name: idata.posterior[name].to_numpy() for name in names}
    stats = {
        name: idata.sample_stats[alias].to_numpy()
        for name in _STATS
        for alias in (name, _STATS[name])
        if alias in idata.sample_stats
    }
    return finished_part(Trace(values, stats))


def finished_part(trace: Trace) -> Trace:
    """The largest block of whole chains by draws; nutpie pads interrupted chains with NaN."""
    lengths = np.isfinite(trace.stats["energy"]).sum(axis=1)
    if not lengths.any():
        raise KeyboardInterrupt
    length = max(lengths, key=lambda n: n * (lengths >= n).sum())
    chains = slice(None) if (lengths >= length).all() else lengths >= length
    return Trace(*({name: x[chains, :length] for name, x in part.items()} for part in trace))


def _nutpie(model: pm.Model, names: list[str], run: Run) -> Any:
    # Called directly because PyMC 5 passes on neither `cores` nor `var_names` in full.
    import nutpie

    # The density is compiled by Numba regardless. Starting points need no compiler.
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        compiled = nutpie.compile_pymc_model(model, var_names=names)
    return nutpie.sample(
        compiled,
        draws=run.draws,
        tune=max(run.tune, 1),  # nutpie aborts without any warm-up
        chains=run.chains,
        cores=run.cores,
        seed=run.seed,
        target_accept=run.target_accept,
        save_warmup=False,
        progress_bar=run.progressbar,
    )


def _pymc(model: pm.Model, names: list[str], run: Run) -> Any:
    # PyMC's own bar writes to standard output.
    with progress_bar("NUTS", run.progressbar) as update:
        done = 0

        def count(**_: Any) -> None:
            nonlocal done
            done += 1
            update(done, run.chains * (run.tune + run.draws))

        return pm.sample(
            model=model,
            nuts_sampler=run.sampler,
            draws=run.draws,
            tune=run.tune,
            chains=run.chains,
            cores=run.cores,
            random_seed=run.seed,
            target_accept=run.target_accept,
            var_names=names,
            progressbar=False,
            quiet=True,
            compute_convergence_checks=False,
            callback=count if run.sampler == "pymc" else None,
        )
