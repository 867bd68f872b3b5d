"""What every result answers, whichever estimator made it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from bayestobit._model.models import Model
from bayestobit._results.summary import Summary

Fact = str | int | float | bool


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(ABC):
    model: Model
    method: str  # the estimator's name: "gibbs", "nuts", or a function of `classical`
    converged: bool
    nobs: int
    notes: tuple[str, ...] = ()  # warnings and caveats, repeated in the summary
    info: Mapping[str, Fact] = field(default_factory=dict)  # how the fit ran, in snake_case

    @abstractmethod
    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """Estimates, standard errors and intervals, indexed by term."""

    @property
    def params(self) -> pd.Series:
        """The estimates, indexed by term."""
        return self.tidy()["estimate"]

    def summary(self, level: float = 0.95) -> Summary:
        """The model, the rows, the table and any warning, as text or HTML."""
        return Summary(
            title=f"{type(self.model).__name__} fitted by {self.method}",
            facts=self.model._describe() | self._facts(),
            table=self.tidy(level),
            level=level,
            notes=(*self.model._design.notes, *self.notes),
        )

    def _facts(self) -> dict[str, Fact]:
        facts = {name.replace("_", " ").capitalize(): fact for name, fact in self.info.items()}
        return facts | {"Converged": self.converged}

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
