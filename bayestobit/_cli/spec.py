"""A specification: which data, which model and which estimators, as TOML tables."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

import bayestobit as bt
from bayestobit._cli.flags import METHODS
from bayestobit._cli.keys import checked_table, keywords
from bayestobit._cli.priors import read_priors
from bayestobit._cli.report import REPORT_KEYS, Report
from bayestobit._cli.source import chosen_methods
from bayestobit._data.reader import ReadOptions, read_file
from bayestobit._errors import ModelError, check_choice, check_count
from bayestobit._model.models import MODELS

_SOURCES = {"file": (), "dataset": (), "design": ("cell", "seed")}  # each with its further keys


@dataclass(frozen=True)
class Specification:
    data: dict[str, Any]
    read: ReadOptions
    kind: str
    model: dict[str, Any]
    methods: list[str]
    options: dict[str, dict[str, Any]]  # by method
    seed: int | None
    report: Report

    @classmethod
    def check(cls, settings: dict[str, Any]) -> "Specification":
        tables = ("data", "read", "model", "priors", *REPORT_KEYS, *METHODS)
        checked_table(settings, "the specification", ("methods", "seed", *tables))
        model = dict(checked_table(settings.get("model", {}), "[model]", model_keys()))
        kind = model.pop("kind", "tobit")
        check_choice("kind", kind, MODELS)
        if "formula" not in model:
            raise ModelError("Give a formula: --formula 'y ~ x', or formula = ... under [model].")
        data = _data_table(settings.get("data", {}))
        read = checked_table(settings.get("read", {}), "[read]", keywords(ReadOptions))
        if read and "file" not in data:
            raise ModelError(f"{next(iter(read))} applies only to data read from a file.")
        seed = settings.get("seed")
        return cls(
            data=data,
            read=ReadOptions(**read),
            kind=kind,
            model=model | {"priors": read_priors(settings.get("priors", {}))},
            methods=chosen_methods(settings),
            options={
                name: checked_table(settings[name], f"[{name}]")
                for name in METHODS
                if name in settings
            },
            seed=None if seed is None else check_count("seed", seed, least=0),
            report=Report.check(settings),
        )

    def build_model(self) -> Any:
        return MODELS[self.kind](data=self._load(), **self.model)

    def _load(self) -> pd.DataFrame:
        if "dataset" in self.data:
            return bt.datasets.load(self.data["dataset"])
        if "design" in self.data:
            design = bt.studies.design(self.data["design"], self.data.get("cell"))
            return design.simulate(random_seed=check_count("seed", self.data.get("seed", 0), 0))
        # An ambiguous column that the model never mentions need not stop the fit.
        stated = (self.model, *self.report.averages.values())
        texts = [value for table in stated for value in table.values() if isinstance(value, str)]
        return read_file(self.data["file"], self.read, lambda name: any(name in t for t in texts))


def model_keys() -> list[str]:
    elsewhere = ("data", "priors", "context")
    keys = (key for kind in MODELS.values() for key in keywords(kind, but=elsewhere))
    return ["kind", *dict.fromkeys(keys)]


def _data_table(value: Any) -> dict[str, Any]:
    data = checked_table(value, "[data]", [*_SOURCES, *_SOURCES["design"]])
    sources = [key for key in _SOURCES if key in data]
    if len(sources) != 1:
        raise ModelError('[data] needs exactly one of file, dataset or design, as file = "a.csv".')
    for key, entry in data.items():
        if key not in (sources[0], *_SOURCES[sources[0]]):
            raise ModelError(f"{key} in [data] applies only to a design.")
        if key != "seed" and not isinstance(entry, str):
            raise ModelError(f"{key} in [data] must be text, not {entry!r}.")
    return data
