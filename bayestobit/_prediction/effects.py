"""Average partial effects, and average predictions at chosen values."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayestobit._errors import DataWarning, ModelError, check_choice, check_variable, warn
from bayestobit._numerics.arrays import Floats
from bayestobit._prediction.blocks import map_blocks
from bayestobit._prediction.fit import Fit, Request, table
from bayestobit._prediction.moments import Population, covered
from bayestobit._prediction.response import Response
from bayestobit._prediction.scenario import Change, Scenario, grid
from bayestobit._prediction.targets import Targets
from bayestobit._prediction.uncertainty import Posterior

_MOST_EXPLOSIVE = 0.05  # share of posterior draws


def marginal_effects(
    fit: Fit,
    kind: str,
    at: Mapping[str, Any] | None,
    variables: str | Iterable[str] | None,
    horizon: str,
    request: Request,
) -> pd.DataFrame:
    response = Response.of(fit.design, kind)
    check_choice("horizon", horizon, ("immediate", "long-run"))
    if response.kind != "latent":
        fit.require_levels(f"An effect on {response.label}")
    long_run = horizon == "long-run" and fit.model.lags > 0
    base, (settings, varied) = Scenario.of(fit.design), grid(at)
    names = _variables(base, variables, with_lags=not long_run)
    vectors = request.probes(fit, fit.design.panel.n_rows)
    vectors, multiplier = _long_run(fit, response, vectors) if long_run else (vectors, 1.0)

    labels = []
    summaries: list[Floats] = [np.empty((0, 4))]
    for setting in settings:
        scenario = base.at(setting)
        if not (changes := [change for name in names for change in scenario.changes(name)]):
            break
        values = multiplier * _average_effects(fit, scenario.targets, changes, response, vectors)
        values[[_is_unidentified(fit, change) for change in changes]] = np.nan
        summaries.append(fit.values.summarize(values, request.level))
        labels += [(*(setting[name] for name in varied), change.name) for change in changes]
    index = pd.MultiIndex.from_tuples(labels, names=[*varied, "variable"])
    when = f"{horizon} " if fit.model.lags else ""
    return table(
        np.vstack(summaries),
        index if varied else index.get_level_values(0),
        f"{when}effect on {response.label}",
    )


def average_predictions(
    fit: Fit, variable: str, values: Iterable[Any], kind: str, request: Request
) -> pd.DataFrame:
    response = Response.of(fit.design, kind)
    fit.require_levels("An average prediction")
    base, index = Scenario.of(fit.design), pd.Index(list(values), name=variable)
    vectors = request.probes(fit, fit.design.panel.n_rows * len(index))

    def average(targets: Targets) -> Floats:
        distribution = Population(fit, vectors, targets)

        def total(block: Targets) -> Floats:
            predictions = response.value(*distribution.moments(block), block.lower, block.upper)
            return predictions[_in_main_equation(fit, block)].sum(axis=0)

        totals = map_blocks(total, targets, len(vectors))
        return np.sum(totals, axis=0) / _in_main_equation(fit, targets).sum()

    means = [average(covered(fit, base.at({variable: value}).targets)) for value in index]
    return table(fit.values.summarize(np.array(means), request.level), index, response.label)


def _variables(base: Scenario, wanted: str | Iterable[str] | None, with_lags: bool) -> list[str]:
    valid = [*base.values.columns, *(base.lag_names if with_lags else ())]
    names = valid if wanted is None else [wanted] if isinstance(wanted, str) else list(wanted)
    for name in names:
        check_variable(name, valid)
    return names


def _in_main_equation(fit: Fit, targets: Targets) -> np.ndarray:
    return targets.stage >= fit.design.panel.n_initial


def _average_effects(
    fit: Fit, targets: Targets, changes: list[Change], response: Response, vectors: Floats
) -> Floats:
    """(changes, vectors). Only the row's own index moves, so its past stays as it was."""
    targets = covered(fit, targets)
    distribution = Population(fit, vectors, targets)

    def totals(block: Targets) -> Floats:
        main = _in_main_equation(fit, block)
        mean, sd = (values[main] for values in distribution.moments(block))
        rows, waves = block.fitted_row[main], block.waves[main]
        lower, upper = block.lower[main], block.upper[main]
        slope = response.slope(mean, sd, lower, upper)
        discrete = any(change.baseline is not None for change in changes)
        current = response.value(mean, sd, lower, upper) if discrete else mean

        def gain(step: sparse.csr_array) -> Floats:
            at = np.flatnonzero(
                step.indptr[rows + 1] > step.indptr[rows]
            )  # others stay as they are
            moved = distribution.index(step, rows[at], waves[at])
            moved += mean[at]
            after = response.value(moved, sd[at], lower[at], upper[at])
            return after.sum(axis=0) - current[at].sum(axis=0)

        def total(change: Change) -> Floats:
            if change.baseline is not None:
                return gain(change.step) - gain(change.baseline)
            return np.einsum("rd,rd->d", slope, distribution.index(change.step, rows, waves))

        return np.array([total(change) for change in changes])

    return sum(map_blocks(totals, targets, len(vectors))) / _in_main_equation(fit, targets).sum()


def _is_unidentified(fit: Fit, change: Change) -> bool:
    """Whether it moves a column whose coefficient is unknown, or only columns that were dropped."""
    design, layout = fit.design, fit.design.layout
    step = change.step if change.baseline is None else change.step - change.baseline
    columns = np.intersect1d(step.nonzero()[1], layout.columns("regressor", "lag"))
    if not len(columns):
        return len(layout.columns("regressor")) < len(design.encoder.names)
    return any(layout.coef_names[column] in fit.unestimated for column in columns)


def _long_run(fit: Fit, response: Response, vectors: Floats) -> tuple[Floats, Floats]:
    """The vectors whose lags are stable, and `1 / (1 - sum of lags)` for each."""
    design = fit.design
    if response.kind != "latent":
        raise ModelError("A long-run effect is on the latent outcome. Pass kind='latent' as well.")
    limited = np.isfinite(design.lower).any() or np.isfinite(design.upper).any()
    if fit.model.lagged == "observed" and limited:
        raise ModelError(
            "With observed lags an effect is passed on only while the outcome is uncensored, so "
            "there is no single long-run effect. Compare forecast() under two paths of the "
            "regressor, or fit lagged='latent'."
        )
    lags = vectors[:, design.layout.columns("lag")]
    companion = np.tile(np.eye(lags.shape[1], k=-1), (len(lags), 1, 1))
    companion[:, 0] = lags
    stable = np.abs(np.linalg.eigvals(companion)).max(axis=1) < 1
    is_posterior, share = isinstance(fit.values, Posterior), 1 - stable.mean()
    if share > _MOST_EXPLOSIVE * is_posterior:
        where = f"in {share:.0%} of the draws" if is_posterior else "at the estimate"
        raise ModelError(
            f"The lags are not stationary {where}, so no long-run effect exists. Use the "
            "immediate effect, or compare forecast() under two paths of the regressor."
        )
    if share:
        warn(
            f"The lags are not stationary in {share:.2%} of the draws, which are left out. The "
            "long-run effect has a heavy tail: report its interval, not its mean.",
            DataWarning,
        )
    return vectors[stable], 1 / (1 - lags[stable].sum(axis=1))
