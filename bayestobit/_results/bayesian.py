"""The result of a sampler: posterior draws and their diagnostics."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayestobit._errors import check_level
from bayestobit._numerics.arrays import Floats
from bayestobit._results import arviz_compat
from bayestobit._results.base import Result

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class BayesianResult(Result):
    """What `bayestobit.sample` returns. Every array is (chain, draw, ...) in the user's units."""

    _draws: Floats  # the last axis follows layout.terms
    _diagnostics: pd.DataFrame  # ess_bulk, ess_tail and r_hat, by term
    # "effects": a_i by unit; "latent": z by censored row of the panel
    _kept: Mapping[str, Floats] = field(default_factory=dict)
    _sample_stats: Mapping[str, np.ndarray] = field(default_factory=dict)

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """Posterior means, SDs, equal-tailed intervals and diagnostics, indexed by term."""
        check_level(level)
        draws = self._draws.reshape(-1, self._draws.shape[-1])
        lower, upper = np.quantile(draws, [0.5 - level / 2, 0.5 + level / 2], axis=0)
        columns = {
            "estimate": draws.mean(axis=0),
            "std_error": draws.std(axis=0, ddof=min(1, len(draws) - 1)),
            "ci_lower": lower,
            "ci_upper": upper,
        }
        return pd.DataFrame(columns, index=self._diagnostics.index).join(self._diagnostics)

    @cached_property
    def idata(self) -> Any:
        """The draws in the installed ArviZ's own container.

        The posterior holds `coef` along `term`, each other parameter under its own name, and
        with `keep=` the unit `effects` along `entity` and the `latent` values along
        `censored_row`, which counts rows of the data from 0.
        """
        return arviz_compat.pack(self._groups())

    def _groups(self) -> dict[str, "xr.Dataset"]:
        import xarray as xr

        design, lead = self.model._design, ("chain", "draw")
        layout = design.layout
        index = {name: np.arange(self._draws.shape[axis]) for axis, name in enumerate(lead)}
        posterior = xr.Dataset(
            {"coef": ((*lead, "term"), self._draws[..., : layout.n_coef].copy())},
            coords=index | {"term": np.array(layout.coef_names, dtype=object)},
        )
        for column in range(layout.n_coef, len(layout.terms)):
            posterior[layout.terms[column]] = lead, self._draws[..., column].copy()
        for name, values in self._kept.items():
            dim, labels = (
                ("entity", arviz_compat.coordinate(design.units))
                if name == "effects"
                else ("censored_row", design.rows[design.panel.censored])
            )
            posterior[name] = (*lead, dim), values
            posterior.coords[dim] = labels
        groups = {
            "posterior": posterior,
            "observed_data": xr.Dataset(
                {"y": ("row", design.outcome.copy())}, {"row": design.rows}
            ),
        }
        if self._sample_stats:
            stats = {name: (lead, values) for name, values in self._sample_stats.items()}
            groups["sample_stats"] = xr.Dataset(stats, index)
        return groups
