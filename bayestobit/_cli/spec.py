"""A specification: which data, which model and which estimators, as TOML tables."""

import inspect
import tomllib
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import bayestobit as bt
from bayestobit._cli.methods import method_names
from bayestobit._data.reader import ReadOptions, read_file
from bayestobit._data.reader.decoding import decode, read_bytes
from bayestobit._errors import ModelError, check_choice, check_count, suggest

_SOURCES = {"file": (), "dataset": (), "design": ("cell", "seed")}  # each with its further keys
_DISTRIBUTIONS = ("Normal", "HalfNormal", "HalfStudentT", "InverseGamma", "Uniform")


def read_source(source: str) -> dict[str, Any]:
    """The settings in a specification file, or settings that only name the data."""
    path = Path(source)
    if path.suffix.lower() != ".toml":
        bundled = source in bt.datasets.names() and not path.is_file()
        return {"data": {"dataset" if bundled else "file": source}}
    text = decode(read_bytes(path), None, path)
    try:
        settings = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ModelError(f"{source!r} is not valid TOML: {error}") from None
    data = settings.get("data")
    if isinstance(data, dict) and isinstance(data.get("file"), str):
        data["file"] = str(path.parent / data["file"])
    return settings


@dataclass(frozen=True)
class Specification:
    data: dict[str, Any]
    read: ReadOptions
    kind: str
    model: dict[str, Any]
    methods: list[str]
    options: dict[str, dict[str, Any]]  # by method
    seed: int | None

    @classmethod
    def check(cls, settings: dict[str, Any]) -> "Specification":
        known = method_names()
        tables = ("data", "read", "model", "priors", *known)
        _table(settings, "the specification", ("methods", "seed", *tables))
        model = dict(_table(settings.get("model", {}), "[model]", _model_keys()))
        kind = model.pop("kind", "tobit")
        check_choice("kind", kind, ("tobit", "probit"))
        if "formula" not in model:
            raise ModelError("Give a formula: --formula 'y ~ x', or formula = ... under [model].")
        data = _data_table(settings.get("data", {}))
        read = _table(settings.get("read", {}), "[read]", _keywords(ReadOptions))
        if read and "file" not in data:
            raise ModelError(f"{next(iter(read))} applies only to data read from a file.")
        seed = settings.get("seed")
        return cls(
            data=data,
            read=ReadOptions(**read),
            kind=kind,
            model=model | {"priors": _priors(settings.get("priors", {}))},
            methods=_methods(settings.get("methods", "gibbs"), known),
            options={
                name: _table(settings[name], f"[{name}]") for name in known if name in settings
            },
            seed=None if seed is None else check_count("seed", seed, least=0),
        )

    def build_model(self) -> Any:
        model_class = bt.PanelTobit if self.kind == "tobit" else bt.PanelProbit
        return model_class(data=self._load(), **self.model)

    def _load(self) -> pd.DataFrame:
        if "dataset" in self.data:
            return bt.datasets.load(self.data["dataset"])
        if "design" in self.data:
            design = bt.studies.design(self.data["design"], self.data.get("cell"))
            return design.simulate(random_seed=check_count("seed", self.data.get("seed", 0), 0))
        # An ambiguous column that the model never mentions need not stop the fit.
        texts = [value for value in self.model.values() if isinstance(value, str)]
        return read_file(self.data["file"], self.read, lambda name: any(name in t for t in texts))


def _keywords(function: Callable[..., Any]) -> list[str]:
    parameters = inspect.signature(function).parameters.values()
    return [p.name for p in parameters if p.kind is not p.VAR_KEYWORD]


def _model_keys() -> list[str]:
    elsewhere = ("data", "priors", "context")
    return ["kind", *(key for key in _keywords(bt.PanelTobit) if key not in elsewhere)]


def _table(value: Any, where: str, valid: Collection[str] | None = None) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ModelError(f"{where} must be a table of keys and values, not {value!r}.")
    for key in value:
        if valid is not None and key not in valid:
            misplaced = where != "[model]" and key in _model_keys()
            hint = "It belongs under [model]." if misplaced else suggest(key, valid)
            raise ModelError(f"Unknown key {key!r} in {where}. {hint}")
    return value


def _data_table(value: Any) -> dict[str, Any]:
    data = _table(value, "[data]", [*_SOURCES, *_SOURCES["design"]])
    sources = [key for key in _SOURCES if key in data]
    if len(sources) != 1:
        raise ModelError('[data] needs exactly one of file, dataset or design, as file = "a.csv".')
    for key, entry in data.items():
        if key not in (sources[0], *_SOURCES[sources[0]]):
            raise ModelError(f"{key} in [data] applies only to a design.")
        if key != "seed" and not isinstance(entry, str):
            raise ModelError(f"{key} in [data] must be text, not {entry!r}.")
    return data


def _methods(value: Any, known: Collection[str]) -> list[str]:
    names = value if isinstance(value, list) and value else [value]
    names = [name.replace("-", "_") if isinstance(name, str) else name for name in names]
    for name in names:
        check_choice("method", name, known)
    return list(dict.fromkeys(names))


def _priors(value: Any) -> Any:
    table = dict(_table(value, "[priors]", _keywords(bt.Priors)))
    coef = _table(table.pop("coef", {}), "[priors.coef]")
    stated = {name: _distribution(prior, name) for name, prior in table.items()}
    if isinstance(coef.get("dist"), str):
        return bt.Priors(coef=_distribution(coef, "coef"), **stated)
    return bt.Priors(coef={term: _distribution(p, term) for term, p in coef.items()}, **stated)


def _distribution(value: Any, term: str) -> Any:
    if not (isinstance(value, dict) and "dist" in value):
        raise ModelError(
            f'Write the prior of {term!r} as {{ dist = "Normal", mu = 0, sigma = 1 }}, '
            f"not {value!r}."
        )
    arguments = dict(value)
    check_choice("dist", name := arguments.pop("dist"), _DISTRIBUTIONS)
    family = getattr(bt, name)
    _table(arguments, f"the prior of {term!r}", _keywords(family))
    try:
        return family(**arguments)
    except (TypeError, OverflowError):
        needs = " and ".join(_keywords(family))
        raise ModelError(f"The {name} prior of {term!r} needs numbers for {needs}.") from None
