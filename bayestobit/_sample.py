"""The one entry to both samplers."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from bayestobit._errors import (
    DataWarning,
    ModelError,
    check_choice,
    check_count,
    one_or_many,
    suggest,
    warn,
)
from bayestobit._model.design import Design
from bayestobit._model.models import Model, design_of
from bayestobit._numerics.jit import available_cores
from bayestobit._results.bayesian import BayesianResult
from bayestobit._results.chains import Plan, posterior_result

MAX_STORED_BYTES = 8e9
_NUTS_OPTIONS = ("target_accept", "nuts_sampler", "latents")


def sample(
    model: Model,
    method: str = "gibbs",
    *,
    draws: int = 1000,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    thin: int | str = "auto",
    keep: str | Iterable[str] = (),
    random_seed: int | np.random.Generator | None = None,
    progressbar: bool = True,
    **nuts_options: Any,
) -> BayesianResult:
    """Draw from the posterior, `p(parameters | y)`, by Gibbs sampling or by NUTS.

    Parameters
    ----------
    method
        `"gibbs"` or `"nuts"`. Both target the same posterior.
    draws, chains
        Draws kept from each chain, and the number of chains.
    tune
        Warm-up iterations of each chain. Gibbs takes at least 100 and, if this is left unset,
        lengthens it when mixing is slow.
    cores
        Threads, one to a chain; spare ones share a large plain panel. The draws do not
        depend on it.
    thin
        Iterations for each kept draw. With `"auto"`, Gibbs chooses it from the warm-up.
    keep
        `"effects"` and `"latent"` store the draws of the unit effects and of the censored rows.
        The effects of further levels are always stored.
    target_accept, nuts_sampler, latents
        For NUTS only: its target acceptance rate, its implementation (`"nutpie"` by default),
        and the form of the model, as in `build_pymc`.

    Sampling weights are refused, and `cluster=` is not used: a posterior has no sandwich. An
    interrupt returns the draws made so far, with a warning.

    Examples
    --------
    >>> import bayestobit as bt
    >>> data = bt.datasets.load("nlswork")
    >>> model = bt.PanelTobit("ln_wage ~ union", data, entity="idcode", upper=1.9)
    >>> bt.sample(model, random_seed=1).converged
    True
    """
    design = design_of(model)
    check_choice("method", method, ("gibbs", "nuts"))
    for name in nuts_options:
        if name not in _NUTS_OPTIONS:
            valid = [*(sample.__kwdefaults__ or ()), *_NUTS_OPTIONS]
            raise ModelError(f"sample has no option {name!r}. {suggest(name, valid)}")
        if method != "nuts":
            raise ModelError(f"{name}= applies only to method='nuts'.")
    plan = Plan(
        draws=check_count("draws", draws),
        tune=None if tune is None else check_count("tune", tune, least=0),
        chains=check_count("chains", chains),
        cores=min(
            available_cores() if cores is None else check_count("cores", cores),
            chains * (16 if method == "gibbs" else 1),  # threads can share a Gibbs chain's rows
        ),
        thin=None if thin == "auto" else check_count("thin, unless it is 'auto',", thin),
        keep=_checked_keep(design, keep),
        seed=_seed_sequence(random_seed),
        progressbar=progressbar,
    )
    _check_storage(design, plan)
    _check_survey_design(design)
    if method == "gibbs":
        from bayestobit._gibbs.run import run_gibbs

        return posterior_result(model, method, run_gibbs(model, plan))
    from bayestobit._nuts.run import run_nuts

    return posterior_result(model, method, run_nuts(model, plan, **nuts_options))


def _checked_keep(design: Design, keep: str | Iterable[str]) -> frozenset[str]:
    names = one_or_many(keep)
    for name in names:
        check_choice("keep", name, ("effects", "latent"))
    if "effects" in names and not design.structure.n_effects:
        cause = "effects='none'" if design.options.effects == "none" else "none"
        raise ModelError(f"keep='effects' needs unit effects, but the model has {cause}.")
    return frozenset(names)


def _seed_sequence(seed: int | np.random.Generator | None) -> np.random.SeedSequence:
    if isinstance(seed, np.random.Generator):
        return np.random.SeedSequence(seed.integers(2**63, size=2))
    return np.random.SeedSequence(None if seed is None else check_count("random_seed", seed, 0))


def _check_survey_design(design: Design) -> None:
    options = design.options
    if options.weight_type == "sampling":
        raise ModelError(
            f"bt.sample cannot use the sampling weights {options.weights!r}: a weighted likelihood "
            "gives a posterior of the wrong width. Use bt.classical.ml or bt.classical.sml, or "
            "weight_type='frequency' if each row stands for so many identical ones."
        )
    if options.cluster is not None:
        warn(
            f"bt.sample does not use cluster={options.cluster!r}: its intervals assume that the "
            f"model is right. Add (1 | {options.cluster}) to the formula, or use bt.classical.ml "
            "for clustered standard errors.",
            DataWarning,
        )


def _check_storage(design: Design, plan: Plan) -> None:
    panel = design.panel
    sizes = {
        "effects": panel.n_units * design.structure.n_effects,
        "latent": int(panel.censored.sum()),
    }
    always = len(design.layout.terms) + sum(len(level.labels) for level in design.levels)
    needed = 8 * plan.chains * plan.draws * (always + sum(sizes[name] for name in plan.keep))
    if needed > MAX_STORED_BYTES:
        raise ModelError(
            f"These draws would need {needed / 1e9:,.0f} GB; the limit is "
            f"{MAX_STORED_BYTES / 1e9:.0f} GB. Lower draws= or chains=, or leave out keep=: "
            "impute() and unit_effects() work without it."
        )
