"""What these estimators accept, and the model's rows as they see them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayestobit._errors import ModelError, warn
from bayestobit._model.design import Design
from bayestobit._model.models import Model, require_model
from bayestobit._numerics.arrays import Bools, Floats, Ints

FAR = 1e3  # in SDs: where a limit that is absent, or further off, is put


class Sample:
    """The panel in working units, mirrored if need be so that a single limit is a lower one.

    It also gathers the notes of the fit.
    """

    def __init__(self, model: Model, method: str, two_limits: bool = False) -> None:
        self.model, self.method = require_model(model), method
        self.design: Design = model._design
        self.notes: list[str] = []
        if model._options.binary:
            raise self.refusal("needs an outcome seen past its limit, so it cannot fit a probit")
        if model.lags:
            raise self.refusal("cannot fit a lagged outcome", "bt.sample or bt.classical.sml")
        has_lower, has_upper = (
            np.isfinite(x).any() for x in (self.design.lower, self.design.upper)
        )
        if has_lower and has_upper and not two_limits:
            raise self.refusal(
                "allows one limit, and the model has two",
                f"bt.classical.fixed_effects, {self._general_estimators}",
            )
        self.sign = -1.0 if has_upper and not has_lower else 1.0
        self.panel = self.design.working
        self.X: Floats = self.panel.X
        self.y: Floats = self.sign * self.panel.y
        self.censored: Bools = self.panel.censored

    @cached_property
    def limit(self) -> Floats:
        scaling = self.design.scaling
        limit = self.design.lower if self.sign > 0 else self.design.upper
        return np.maximum(self.sign * (limit - scaling.center) / scaling.scale, self._no_limit)

    @cached_property
    def unlimited(self) -> Bools:
        return (self.limit <= self._no_limit) & ~self.censored

    @property
    def _no_limit(self) -> float:
        return float(self.y.min()) - FAR

    @property
    def to_user(self) -> Floats:
        """The user's coefficients are `to_user @ coef + shift`."""
        k = self.X.shape[1]
        return self.sign * self.design.scaling.matrix[:k, :k]

    @property
    def shift(self) -> Floats:
        return self.design.scaling.shift[: self.X.shape[1]]

    @property
    def _general_estimators(self) -> str:
        return "bt.sample or bt.classical." + ("sml" if self.model.errors == "ar1" else "ml")

    def refusal(self, reason: str, instead: str | None = None) -> ModelError:
        return ModelError(f"{self.method} {reason}. Use {instead or self._general_estimators}.")

    def require(self, key: str) -> None:
        if getattr(self.model, key) is None:
            what = {"entity": "unit", "time": "period"}[key]
            raise ModelError(
                f"{self.method} needs each row's {what}. Build the model with {key}=, or use "
                f"{self._general_estimators}."
            )

    def caution(self, message: str, category: type[Warning]) -> None:
        self.notes.append(message)
        warn(message, category)


@dataclass(frozen=True, eq=False)
class Block:
    """One period, or one pair of periods."""

    waves: tuple[int, ...]
    labels: tuple[str, ...]
    rows: Ints  # (waves, units); the units that are uncensored throughout come first
    n_seen: int  # how many those are
    units: Ints

    @property
    def name(self) -> str:
        return " to ".join(self.labels)


def periods(sample: Sample) -> list[Block]:
    sample.require("time")
    return [_block(sample, rows[None]) for rows in _by_wave(sample, np.arange(len(sample.y)))]


def pairs(sample: Sample) -> list[Block]:
    """Each period with the one before: where samples alternate, the one most of its units had."""
    sample.require("entity")
    sample.require("time")
    blocks = []
    for later in _by_wave(sample, np.flatnonzero(sample.panel.position > 0)):
        before = sample.design.waves[later - 1]
        candidates, counts = np.unique(before, return_counts=True)
        later = later[before == candidates[counts == counts.max()][-1]]
        blocks.append(_block(sample, np.array([later - 1, later])))
    return blocks


def _by_wave(sample: Sample, rows: Ints) -> list[Ints]:
    rows = rows[np.argsort(sample.design.waves[rows], kind="stable")]
    groups = np.split(rows, np.flatnonzero(np.diff(sample.design.waves[rows])) + 1)
    return [group for group in groups if len(group)]


def _block(sample: Sample, rows: Ints) -> Block:
    hidden = sample.censored[rows].any(axis=0)
    rows = rows[:, np.argsort(hidden, kind="stable")]
    waves = tuple(int(wave) for wave in sample.design.waves[rows[:, 0]])
    labels = tuple(sample.design.wave_labels[wave] for wave in waves)
    return Block(waves, labels, rows, int((~hidden).sum()), sample.panel.unit[rows[0]])
