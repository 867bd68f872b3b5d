"""Whether chains can be trusted, and what to do if not."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from bayestobit._errors import ModelError, listing
from bayestobit._numerics.arrays import Floats
from bayestobit._results import mixing
from bayestobit._results.mixing import MIN_DRAWS

MAX_RHAT = 1.01
MIN_ESS_PER_CHAIN = 100


def diagnose(draws: Floats, terms: Sequence[str]) -> pd.DataFrame:
    found = np.full((3, len(terms)), np.nan)
    if draws.shape[1] >= MIN_DRAWS:
        found = mixing.bulk_tail_rhat(draws)
        if len(draws) == 1:
            half = draws.shape[1] // 2
            found[2] = mixing.rhat(draws[0, : 2 * half].reshape(2, half, -1))
    return pd.DataFrame(found.T, pd.Index(terms, name="term"), ["ess_bulk", "ess_tail", "r_hat"])


def monte_carlo_errors(draws: Floats) -> dict[str, Floats | float]:
    """Overrelaxation makes means more precise than SDs, and the bulk ESS follows the means."""
    if draws.shape[1] < MIN_DRAWS:
        return {"mcse_mean": np.nan, "ess_sd": np.nan}
    return {"mcse_mean": mixing.mcse(draws), "ess_sd": mixing.ess(draws, "sd")}


def require_finite(method: str, arrays: Mapping[str, Floats]) -> None:
    """Each array is (chain, draw, ...), under the name that the user knows it by."""
    sound = {
        name: np.isfinite(values).all(axis=tuple(range(1, values.ndim)))
        for name, values in arrays.items()
    }
    if broken := [name for name, chains in sound.items() if not chains.all()]:
        failed = ~np.all(list(sound.values()), axis=0)
        raise ModelError(
            f"The {method} sampler broke down in {failed.sum()} of {len(failed)} chains: the draws "
            f"of {listing(broken)} are not finite, so there is no result. This happens when an SD "
            "collapses to 0 or a term runs off, as when the regressors fit the outcome exactly or "
            "a prior is far from the data. Simplify the model, or state tighter priors."
        )


def convergence_problems(draws: Floats, table: pd.DataFrame, remedy: str) -> Iterator[str]:
    if draws.shape[1] < MIN_DRAWS:
        yield f"{draws.shape[1]} draws a chain are too few to judge convergence. Raise draws=."
        return
    if (stuck := (np.ptp(draws, axis=1) == 0).any(axis=0)).any():
        yield (
            f"A chain does not move in {listing(table.index[stuck])}. Check that the priors allow "
            "values that fit the data, and that the regressors do not fit the outcome exactly."
        )
    findings = []
    if (high := table["r_hat"].to_numpy() > MAX_RHAT).any():
        worst = table["r_hat"].max()
        findings.append(
            f"R-hat passes {MAX_RHAT} for {listing(table.index[high])} (at most {worst:.3f})"
        )
    ess, needed = np.fmin(table["ess_bulk"], table["ess_tail"]), MIN_ESS_PER_CHAIN * len(draws)
    if (low := ~(ess.to_numpy() >= needed)).any():
        findings.append(
            f"ESS is under {needed} for {listing(table.index[low])} (as low as {ess.min():.0f})"
        )
    if findings:
        yield f"The chains have not converged: {'; '.join(findings)}. {remedy}"
