"""From the methods that a specification names to functions of a model."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import bayestobit as bt
from bayestobit._cli.flags import METHODS, SAMPLERS
from bayestobit._cli.spec import Specification
from bayestobit._errors import ModelError, listing, suggest
from bayestobit._sample import _NUTS_OPTIONS


def plan(
    specification: Specification, shared: dict[str, Any], progressbar: bool
) -> dict[str, Callable[[Any], Any]]:
    """Each method with its options. A `shared` option goes to every method that takes it."""
    for method, options in specification.options.items():
        for key in options:
            if key not in (valid := _options_of(method)):
                hint = suggest(key, valid) if valid else "It has none."
                raise ModelError(f"{method} has no option {key!r}. {hint}")
    chosen = specification.methods
    for key in shared:
        if not any(key in _options_of(method) for method in chosen):
            takers = [method for method in METHODS if key in _options_of(method)]
            raise ModelError(
                f"--{key.replace('_', '-')} applies to {listing(takers)}, not to {listing(chosen)}."
            )
    offered: dict[str, Any] = {"progressbar": progressbar}
    if specification.seed is not None:
        offered["random_seed"] = specification.seed
    fits: dict[str, Callable[[Any], Any]] = {}
    for method in chosen:
        takes = partial(_only, _options_of(method))
        options = takes(offered) | specification.options.get(method, {}) | takes(shared)
        fits[method] = partial(_function(method), **options)
    return fits


def _only(valid: list[str], options: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if key in valid}


def _function(method: str) -> Callable[..., Any]:
    if method in SAMPLERS:
        return partial(bt.sample, method=method)
    return getattr(bt.classical, method)


def _options_of(method: str) -> list[str]:
    parameters = inspect.signature(_function(method)).parameters.values()
    names = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY and p.name != "method"]
    return [*names, *_NUTS_OPTIONS] if method == "nuts" else names
