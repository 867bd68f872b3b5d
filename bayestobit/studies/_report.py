"""A study's result as a page of text or HTML."""

import math
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from bayestobit._results.escape import as_html, printable
from bayestobit._results.grid import notes_html, notes_text
from bayestobit.studies._statistics import DEFAULT_SIZE

_SHOWN = ("bias", "median_bias", "sd", "rmse", "mad", "mean_se", "coverage", "rejection")
FLAG_BEYOND = 3  # Monte Carlo errors; a table has too many figures for 2 to mean much


def with_error(value: float, mcse: float) -> str:
    """`0.0123 (45)`: the error is in units of the value's last digit."""
    if not math.isfinite(value):
        return ""
    if not (math.isfinite(mcse) and mcse > 1e-12 * abs(value)):
        return f"{value:.4g}"
    decimals = max(0, 1 - math.floor(math.log10(float(f"{mcse:.2g}"))))
    return f"{value:z.{decimals}f} ({mcse * 10**decimals:.0f})"


@dataclass(frozen=True, repr=False, kw_only=True)
class Report:
    """Prints as text, and shows as HTML in a notebook."""

    title: str
    replications: int
    level: float
    table: pd.DataFrame
    comparison: pd.DataFrame
    counts: pd.DataFrame
    notes: tuple[str, ...]

    def _sections(self) -> Iterator[tuple[str, pd.DataFrame]]:
        table, comparison = self.table, self.comparison
        if len(table):
            cells = {"truth": table["truth"].map("{:.4g}".format), "n": table["n"]}
            cells |= {x: list(map(with_error, table[x], table[f"{x}_mcse"])) for x in _SHOWN}
            caption = (
                f"{self.replications:,} replications. In brackets, the Monte Carlo error of the "
                f"last digits. Coverage is of {100 * self.level:g}% intervals; rejection is of "
                f"the truth, by a {DEFAULT_SIZE:.0%} test."
            )
            yield caption, pd.DataFrame(cells)
        if len(comparison):
            cells = {
                "here": list(map(with_error, comparison["value"], comparison["mcse"])),
                "published": comparison["published"].map("{:zg}".format),
                "z": [f"{z:z.1f}{'*' if abs(z) > FLAG_BEYOND else ' '}" for z in comparison["z"]],
            }
            caption = f"Published figures. z: the gap in Monte Carlo errors, * past {FLAG_BEYOND}."
            yield caption, pd.DataFrame(cells)
        yield "Fits.", self.counts

    def __repr__(self) -> str:
        with pd.option_context("display.max_colwidth", None):
            sections = [
                f"{textwrap.fill(caption, 100)}\n{cells.rename(index=printable).to_string()}"
                for caption, cells in self._sections()
            ]
        notes = notes_text(f"Note: {note}" for note in self.notes)
        return "\n\n".join(filter(None, [printable(self.title), *sections, notes]))

    def _repr_html_(self) -> str:
        parts = [f"<p><strong>{as_html(self.title)}</strong></p>"]
        parts += [f"<p>{as_html(text)}</p>{x.to_html()}" for text, x in self._sections()]
        parts.append(notes_html(f"Note: {note}" for note in self.notes))
        return f"<div>{''.join(parts)}</div>"
