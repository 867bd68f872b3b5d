"""Whether chains can be trusted, and what to do if not."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from bayestobit._errors import listing
from bayestobit._numerics.arrays import Floats
from bayestobit._results import arviz_compat

MAX_RHAT = 1.01
MIN_ESS_PER_CHAIN = 100
MIN_DRAWS = 8  # ArviZ needs four in each half of a chain


def diagnose(draws: Floats, terms: Sequence[str]) -> pd.DataFrame:
    table = pd.DataFrame(np.nan, pd.Index(terms, name="term"), ["ess_bulk", "ess_tail", "r_hat"])
    if (half := draws.shape[1] // 2) >= MIN_DRAWS // 2 and np.isfinite(draws).all():
        # ArviZ takes a series that spans less than 1e-15 for a constant, whatever its units.
        draws = (draws - draws.mean(axis=(0, 1))) / np.maximum(draws.std(axis=(0, 1)), 1e-300)
        table["ess_bulk"] = arviz_compat.ess(draws, "bulk")
        table["ess_tail"] = arviz_compat.ess(draws, "tail")
        several = draws if len(draws) > 1 else draws[0, : 2 * half].reshape(2, half, -1)
        table["r_hat"] = arviz_compat.rhat(several)
    return table


def convergence_problems(draws: Floats, table: pd.DataFrame, remedy: str) -> Iterator[str]:
    if not np.isfinite(draws).all():
        yield "Some draws are not finite, so the results are unusable. Check the priors and data."
        return
    if draws.shape[1] < MIN_DRAWS:
        yield f"{draws.shape[1]} draws a chain are too few to judge convergence. Raise draws=."
        return
    if (stuck := (np.ptp(draws, axis=1) == 0).any(axis=0)).any():
        yield (
            f"A chain does not move in {listing(table.index[stuck])}. Check that the priors allow "
            "values that fit the data, and that the regressors do not fit the outcome exactly."
        )
    findings = []
    if (high := table["r_hat"] > MAX_RHAT).any():
        worst = table["r_hat"].max()
        findings.append(
            f"R-hat passes {MAX_RHAT} for {listing(table.index[high])} (at most {worst:.3f})"
        )
    ess, needed = table[["ess_bulk", "ess_tail"]].min(axis=1), MIN_ESS_PER_CHAIN * len(draws)
    if (low := ~(ess >= needed)).any():
        findings.append(
            f"ESS is under {needed} for {listing(table.index[low])} (as low as {ess.min():.0f})"
        )
    if findings:
        yield f"The chains have not converged: {'; '.join(findings)}. {remedy}"
