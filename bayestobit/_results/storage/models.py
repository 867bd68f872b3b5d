"""A model as its arguments and its data. It is rebuilt by the public constructor, then verified."""

import re
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from bayestobit._errors import DataError, ModelError, listing, muted_warnings
from bayestobit._model import priors
from bayestobit._model.models import Model, PanelProbit, PanelTobit
from bayestobit._numerics.arrays import Floats
from bayestobit._results.storage.container import Arrays, Json
from bayestobit._results.storage.frames import decode_frame, encode_frame
from bayestobit._results.storage.scalars import decode_scalar, encode_scalar

_CLASSES: dict[str, type[PanelTobit | PanelProbit]] = {
    "PanelTobit": PanelTobit,
    "PanelProbit": PanelProbit,
}
_ARGUMENTS = ("formula", "entity", "time", "effects", "errors", "lags", "lagged", "initial", "gaps")
_DISTRIBUTIONS = ("Normal", "HalfNormal", "HalfStudentT", "InverseGamma", "Uniform")
_PRIOR_FIELDS = ("sigma_u", "sigma_e", "rho_ar")
_TOLERANCE = 1e-9  # far above rounding on another machine, far below any real change


def encode_model(model: Model, arrays: Arrays) -> Json:
    binary, design = model._options.binary, model._design
    arguments = {name: getattr(model, name) for name in _ARGUMENTS}
    for name in () if binary else ("lower", "upper"):
        limit = getattr(model, name)
        arguments[name] = (
            limit if isinstance(limit, str | int | np.integer | None) else float(limit)
        )
    return {
        "class": "PanelProbit" if binary else "PanelTobit",
        "arguments": {name: encode_scalar(value) for name, value in arguments.items()},
        "priors": _encode_priors(model.priors),
        "context": _context_in_use(model),
        "data": encode_frame(design.frame, arrays),
        "terms": list(model.terms),
        "rows": arrays.add("rows", design.rows),
        "fingerprint": arrays.add("fingerprint", _fingerprint(model)[0]),
    }


def decode_model(stored: Json, arrays: Arrays, context: Mapping[str, Any]) -> Model:
    if missing := [name for name in stored["context"] if name not in context]:
        raise ModelError(
            f"The saved model's formula uses {listing(missing)} from context=, which is not "
            f"stored. Pass it again: bt.load(path, context={{{missing[0]!r}: ...}})."
        )
    arguments = {name: decode_scalar(value) for name, value in stored["arguments"].items()}
    with muted_warnings():  # they were raised when the model was first built, and are in its notes
        model = _CLASSES[stored["class"]](
            data=decode_frame(stored["data"], arrays),
            priors=_decode_priors(stored["priors"]),
            context={name: context[name] for name in stored["context"]},
            **arguments,
        )
    if part := _changed_part(model, stored, arrays):
        cause = (
            f"In context=, {listing(stored['context'])} must give the same values as in the fit."
            if stored["context"]
            else "The file is inconsistent, or a library now reads its formula differently."
        )
        raise DataError(f"The rebuilt model does not have the fitted model's {part}. {cause}")
    return model


def _changed_part(model: Model, stored: Json, arrays: Arrays) -> str | None:
    if list(model.terms) != stored["terms"]:
        return "terms"
    if not np.array_equal(model._design.rows, arrays.get(stored["rows"])):
        return "rows"
    sums, sizes = _fingerprint(model)
    close = np.abs(sums - arrays.get(stored["fingerprint"], sums.shape)) <= _TOLERANCE * sizes
    return None if close.all() else "values"


def _fingerprint(model: Model) -> tuple[Floats, Floats]:
    """Weighted sums of each coefficient's column, the outcome, its censored side and the spacing.

    Unlike a hash, they can be compared to within rounding. Also gives the scale of each.
    """
    panel = model._design.panel
    weights = 2 + np.cos(np.arange(panel.n_rows))
    columns = [*panel.X.T, panel.y, panel.side, panel.gaps]
    sums, sizes = np.array([(weights @ x, weights @ np.abs(x)) for x in columns]).T
    return sums, sizes


def _context_in_use(model: Model) -> list[str]:
    """Users pass whole namespaces, and should be asked back only for what the formulas name."""
    formulas = re.sub(r"\bnp\.\w+", "", f"{model.formula} {model.effects * ('~' in model.effects)}")
    words = {*re.findall(r"\w+", formulas), *re.findall(r"`([^`]*)`", formulas)}
    called = re.findall(r"(\w+)\s*\(", formulas)
    return sorted(
        name
        for name in words & set(model._options.context)
        if name in called or name not in model._design.frame
    )


def _encode_priors(stated: priors.Priors) -> Json:
    def encode(prior: Any) -> Json | None:
        return None if prior is None else {"distribution": type(prior).__name__, **asdict(prior)}

    by_term = stated.coef if isinstance(stated.coef, Mapping) else {}
    return {
        "every_coef": None if by_term is stated.coef else encode(stated.coef),
        "coef": {term: encode(prior) for term, prior in by_term.items()},
        **{name: encode(getattr(stated, name)) for name in _PRIOR_FIELDS},
    }


def _decode_priors(stored: Json) -> priors.Priors:
    classes = {name: getattr(priors, name) for name in _DISTRIBUTIONS}

    def decode(prior: Json | None) -> Any:
        if prior is None:
            return None
        parameters = dict(prior)
        return classes[parameters.pop("distribution")](**parameters)

    by_term = {term: decode(prior) for term, prior in stored["coef"].items()}
    others = {name: decode(stored[name]) for name in _PRIOR_FIELDS}
    return priors.Priors(coef=decode(stored["every_coef"]) or by_term, **others)
