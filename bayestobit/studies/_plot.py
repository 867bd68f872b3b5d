"""A study's figures, with their Monte Carlo errors."""

import math
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayestobit.studies._statistics import DEFAULT_SIZE

Slots = dict[tuple[str, str], float]  # the height of each design and estimator
_COLUMNS = 3
_PUBLISHED_MARKERS = "x+1234"


def plot_statistic(
    table: pd.DataFrame, comparison: pd.DataFrame, statistic: str, level: float, title: str
) -> Figure:
    ours = table.reset_index()
    theirs = _published(comparison.reset_index(), ours, statistic)
    terms, designs, estimators = (
        list(ours[key].unique()) for key in ("term", "design", "estimator")
    )
    slots = {
        (design, name): row + 0.7 * ((place + 0.5) / len(estimators) - 0.5)
        for row, design in enumerate(designs)
        for place, name in enumerate(estimators)
    }
    shape = math.ceil(len(terms) / _COLUMNS), min(len(terms), _COLUMNS)
    size = max(7, 2 + 3 * shape[1]), 1 + shape[0] * (1.2 + 0.2 * len(slots))
    figure, grid = plt.subplots(
        *shape, figsize=size, sharey=True, squeeze=False, layout="constrained"
    )
    for axes, term in zip(grid.flat, terms, strict=False):
        _draw_ours(axes, ours[ours["term"] == term], statistic, slots, estimators)
        _draw_theirs(axes, theirs[theirs["term"] == term], slots)
        if (target := _target(statistic, level)) is not None:
            axes.axvline(target, color="0.6", linewidth=0.8, zorder=0)
        axes.set_title(term, parse_math=False)
        axes.set_xlabel(f"{statistic} ± 2 Monte Carlo errors")
        axes.locator_params(axis="x", nbins=5)
    for axes in grid.flat[len(terms) :]:
        axes.remove()
    grid[0, 0].set_yticks(range(len(designs)), designs, parse_math=False)
    grid[0, 0].set_ylim(len(designs) - 0.5, -0.5)
    figure.suptitle(title, parse_math=False)
    _add_legend(figure)
    return figure


def _target(statistic: str, level: float) -> float | None:
    rates = {"coverage": level, "rejection": DEFAULT_SIZE, "rejection_by_sd": DEFAULT_SIZE}
    return {"bias": 0.0, "median_bias": 0.0, **rates}.get(statistic)


def _published(comparison: pd.DataFrame, ours: pd.DataFrame, statistic: str) -> pd.DataFrame:
    """The published values of one statistic. A published mean also gives the bias."""
    rows = comparison.merge(ours[["design", "estimator", "term", "truth"]])
    as_bias = (rows["statistic"] == "mean") & (statistic == "bias")
    rows["published"] -= np.where(as_bias, rows["truth"], 0.0)
    return rows[as_bias | (rows["statistic"] == statistic)]


def _heights(rows: pd.DataFrame, slots: Slots) -> list[float]:
    return [slots[cell] for cell in zip(rows["design"], rows["estimator"], strict=True)]


def _draw_ours(
    axes: Axes, rows: pd.DataFrame, statistic: str, slots: Slots, estimators: list[str]
) -> None:
    for name, own in rows.groupby("estimator", sort=False):
        axes.errorbar(
            own[statistic].to_numpy(),
            _heights(own, slots),
            xerr=2 * own[f"{statistic}_mcse"].fillna(0).to_numpy(),
            fmt="o",
            markersize=4,
            color=f"C{estimators.index(name)}",
            label=name,
        )


def _draw_theirs(axes: Axes, rows: pd.DataFrame, slots: Slots) -> None:
    for (source, own), marker in zip(rows.groupby("source"), cycle(_PUBLISHED_MARKERS)):
        label = f"published: {source}"
        axes.plot(own["published"], _heights(own, slots), marker, color="black", label=label)


def _add_legend(figure: Figure) -> None:
    entries: dict[str, Artist] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    legend = figure.legend(
        entries.values(), entries, loc="outside lower center", ncols=3, frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
