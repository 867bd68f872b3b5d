"""A result as a page of text or HTML."""

import html
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd


def printable(text: object) -> str:
    """Text with control characters spelt out, so that a name cannot steer the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(text))


def format_number(value: float) -> str:
    return "" if np.isnan(value) else f"{value:#.5g}".rstrip(".")


def _format_fact(fact: object) -> str:
    if isinstance(fact, bool):
        return "yes" if fact else "no"
    if isinstance(fact, int):
        return f"{fact:,}"
    return format_number(fact) if isinstance(fact, float) else printable(fact)


_COLUMN_FORMATS = {"ess_bulk": ".0f", "ess_tail": ".0f", "r_hat": ".3f", "p_value": ".4f"}


@dataclass(frozen=True, repr=False)
class Summary:
    """Prints as text, and shows as HTML in a notebook."""

    title: str
    facts: Mapping[str, object]
    table: pd.DataFrame
    level: float
    notes: tuple[str, ...]

    def _cells(self) -> pd.DataFrame:
        cells = self.table.map(format_number)
        for column in self.table.columns.intersection(list(_COLUMN_FORMATS)):
            style = _COLUMN_FORMATS[column]
            cells[column] = ["" if np.isnan(x) else format(x, style) for x in self.table[column]]
        tail = 50 * (1 - self.level)
        bounds = {"ci_lower": f"{tail:g}%", "ci_upper": f"{100 - tail:g}%"}
        return cells.rename(index=printable, columns=bounds).rename_axis(None)

    def __repr__(self) -> str:
        width = max(map(len, self.facts))
        facts = [f"{name:<{width}}  {_format_fact(fact)}" for name, fact in self.facts.items()]
        notes = [textwrap.fill(f"Note: {printable(note)}", 100) for note in self.notes]
        with pd.option_context("display.max_colwidth", None):
            table = self._cells().to_string()
        return "\n\n".join(filter(None, [self.title, "\n".join(facts), table, "\n".join(notes)]))

    def _repr_html_(self) -> str:
        left = 'style="text-align: left"'
        facts = "".join(
            f"<tr><th {left}>{html.escape(name)}</th>"
            f"<td {left}>{html.escape(_format_fact(fact))}</td></tr>"
            for name, fact in self.facts.items()
        )
        notes = "".join(f"<p>Note: {html.escape(note)}</p>" for note in self.notes)
        title = f"<p><strong>{html.escape(self.title)}</strong></p>"
        return f"<div>{title}<table>{facts}</table>{self._cells().to_html()}{notes}</div>"
