"""Estimates of several results, side by side."""

import math
import os
import re
from collections.abc import Callable, Iterable, Mapping

import numpy as np
import pandas as pd

from bayestobit._errors import ModelError, check_count, check_level, listing, one_or_many, suggest
from bayestobit._prediction.fit import COLUMNS
from bayestobit._results.base import Result
from bayestobit._results.bayesian import BayesianResult
from bayestobit._results.caveats import caveats, joined
from bayestobit._results.escape import as_csv_cell, as_latex
from bayestobit._results.grid import Grid, Row, notes_html, notes_text
from bayestobit._results.summary import format_fact, format_number

Results = Mapping[str, Result] | Iterable[Result] | Result

_STATISTICS = list(COLUMNS)
_NOT_IDENTIFIED = "n.i."
_ROLES = ("regressor", "lag", "effect", "initial", "heckman", "auxiliary", "covariance", "derived")


def compare(
    results: Results,
    *,
    terms: str | Iterable[str] | None = None,
    level: float = 0.95,
    digits: int = 4,
) -> "Comparison":
    """Lay any mix of Bayesian and classical results side by side.

    Notes under the table name each fit that did not converge, each term that an estimator cannot
    identify, and any difference in the rows or the outcome.

    Parameters
    ----------
    results
        A mapping of column title to result. A list takes its titles from the estimators.
    terms
        The terms to show, in order. By default all, with the covariance parameters last;
        estimates by period, such as `sigma[1987]`, are then left out of the printed table.
    level
        The coverage of the intervals in `to_frame` and `to_csv`.
    digits
        Significant digits of the printed estimates. A term's numbers share their decimals.

    Examples
    --------
    >>> import bayestobit as bt
    >>> model = bt.PanelTobit("hours ~ educ", bt.datasets.load("mroz"), lower=0, effects="none")
    >>> table = bt.compare({"Tobit": bt.classical.ml(model), "OLS": bt.classical.linear(model)})
    >>> list(table.to_frame()["estimate"].columns)
    ['Tobit', 'OLS']
    """
    check_level(level)
    named = name_results(results)
    chosen = choose_terms(named, terms)
    hidden = _by_period(named, chosen) if terms is None else []
    return Comparison(named, chosen, hidden, level, check_count("digits", digits))


class Comparison:
    """What `compare` returns. Prints as text, and shows as HTML in a notebook."""

    def __init__(
        self,
        results: Mapping[str, Result],
        terms: list[str],
        hidden: list[str],
        level: float,
        digits: int,
    ) -> None:
        self._results, self._terms, self._hidden, self._digits = results, terms, hidden, digits
        self._tables = {name: result.tidy(level)[_STATISTICS] for name, result in results.items()}

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader must know before comparing the columns."""
        return caveats(self._results)

    def to_frame(self) -> pd.DataFrame:
        """The unrounded numbers by term, under (statistic, result): NaN where a fit has none."""
        columns = {
            (statistic, name): table[statistic].reindex(self._terms)
            for statistic in _STATISTICS
            for name, table in self._tables.items()
        }
        return pd.DataFrame(columns).rename_axis(index="term", columns=["statistic", "result"])

    def to_csv(self, path: str | os.PathLike[str] | None = None) -> str | None:
        """One line for each result and term. Returns the text, or writes it to `path`."""
        lines = [
            (as_csv_cell(name), as_csv_cell(term), *values, result.nobs, result.converged)
            for name, result in self._results.items()
            for term, *values in self._tables[name].reindex(self._terms).itertuples()
            if term in self._tables[name].index or term in _unidentified(result)
        ]
        frame = pd.DataFrame(lines, columns=["result", "term", *_STATISTICS, "nobs", "converged"])
        return frame.to_csv(path, index=False, lineterminator="\n")

    def to_html(self) -> str:
        """The table and its notes as an HTML fragment."""
        return f"<div>{self._grid().html()}{notes_html(self._footnotes())}</div>"

    def to_latex(self) -> str:
        """A `tabular`, for the booktabs package, and its notes: put it in a `table`."""
        notes = [rf"{as_latex(note)}\par" for note in self._footnotes()]
        opening = r"\par\smallskip{\footnotesize\raggedright"
        return "\n".join([self._grid().latex(), opening, *notes, "}", ""])

    def _repr_html_(self) -> str:
        return self.to_html()

    def __repr__(self) -> str:
        return f"{self._grid().text()}\n\n{notes_text(self._footnotes())}"

    def _grid(self) -> Grid:
        estimates: list[Row] = []
        for term in self._terms:
            estimates += [] if term in self._hidden else self._term_rows(term)
        facts = [_facts(result) for result in self._results.values()]
        footer = [[name, *(column[name] for column in facts)] for name in facts[0]]
        return Grid(["", *self._results], [estimates, [row for row in footer if any(row[1:])]])

    def _term_rows(self, term: str) -> list[Row]:
        """The estimates, and beneath them their standard errors."""
        found = {
            name: (table.at[term, "estimate"], table.at[term, "std_error"])
            for name, table in self._tables.items()
            if term in table.index
        }
        spell = _row_format(found.values(), self._digits)
        above, below = [term], [""]
        for name, result in self._results.items():
            absent = _NOT_IDENTIFIED if term in _unidentified(result) else ""
            above.append(spell(found[name][0]) if name in found else absent)
            below.append(f"({spell(found[name][1])})" if name in found else "")
        return [above, below]

    def _footnotes(self) -> list[str]:
        bayesian = [isinstance(result, BayesianResult) for result in self._results.values()]
        key = "Standard errors in parentheses."
        if all(bayesian):
            key = "Posterior means, with posterior SDs in parentheses."
        elif any(bayesian):
            key += " Bayesian columns give posterior means and SDs."
        if any(set(self._terms) & set(_unidentified(x)) for x in self._results.values()):
            key += f" {_NOT_IDENTIFIED}: not identified by this estimator."
        if self._hidden:
            kinds = dict.fromkeys(term.partition("[")[0] for term in self._hidden)
            key += f" Not shown: {joined(list(kinds))} by period."
        return [key, *(f"Note: {note}" for note in self.notes)]


def name_results(results: Results) -> dict[str, Result]:
    """Results by title. Those that come without one take their estimator's name."""
    if isinstance(results, Mapping):
        pairs = [(str(name), result) for name, result in results.items()]
    else:
        listed = list(results) if isinstance(results, Iterable) else [results]
        methods = [getattr(result, "method", "") for result in listed]
        pairs = [
            (method if methods.count(method) == 1 else f"{method} ({place})", result)
            for place, (method, result) in enumerate(zip(methods, listed, strict=True), start=1)
        ]
    wrong = [type(result).__name__ for _, result in pairs if not isinstance(result, Result)]
    if wrong or not pairs:
        raise ModelError(
            "Expected fitted results, as in {'Gibbs': bt.sample(model), 'ML': "
            f"bt.classical.ml(model)}}, not {wrong[0] if wrong else 'an empty collection'}."
        )
    if len(dict(pairs)) < len(pairs):
        raise ModelError(f"Each result needs its own title: {listing(name for name, _ in pairs)}.")
    return dict(pairs)


def choose_terms(results: Mapping[str, Result], wanted: str | Iterable[str] | None) -> list[str]:
    """`wanted`, checked; or every term of any result, grouped by role."""
    reported = [x for fit in results.values() for x in (*fit.params.index, *_unidentified(fit))]
    roles: dict[str, str] = {}
    for result in results.values():
        layout = result.model._design.layout
        roles |= dict.fromkeys(layout.terms, "covariance") | {"rho": "derived"}
        roles.update(zip(layout.coef_names, layout.roles, strict=True))
    shown = set(reported)
    ranks = {x: _ROLES.index(roles.get(x, "auxiliary")) for x in (*roles, *reported) if x in shown}
    if wanted is None:
        return sorted(ranks, key=ranks.__getitem__)
    terms = one_or_many(wanted)
    for term in terms:
        if not isinstance(term, str) or term not in ranks:
            raise ModelError(f"No result has a term {term!r}. {suggest(term, ranks)}")
    if not terms:
        raise ModelError("terms= is empty. Name at least one term, or leave it out.")
    return list(dict.fromkeys(terms))


def _by_period(results: Mapping[str, Result], terms: list[str]) -> list[str]:
    """An estimator's own terms for each period or pair, which would swamp the table."""
    shared = {term for result in results.values() for term in result.model.terms}
    return [term for term in terms if term not in shared and re.fullmatch(r"\w+\[.*\]", term)]


def _row_format(pairs: Iterable[tuple[float, float]], digits: int) -> Callable[[float], str]:
    """The same decimals for all of a term's (estimate, error) pairs, bar extreme sizes."""

    def needed(size: float, significant: int) -> int:
        return significant - 1 - math.floor(math.log10(size)) if 0 < size < np.inf else 0

    decimals = 0
    for estimate, error in pairs:
        size = np.fmax(abs(estimate), error)
        decimals = max(decimals, needed(size, digits), needed(error, min(digits, 2)))

    def spell(value: float) -> str:
        if decimals > digits + 4 or not abs(value) < 1e10:
            return format_number(value, digits) or "n/a"
        return f"{value:z.{decimals}f}"

    return spell


def _unidentified(result: Result) -> tuple[str, ...]:
    return getattr(result, "unidentified", ())


def _facts(result: Result) -> dict[str, str]:
    loglik = getattr(result, "loglik", None)
    return {
        "Estimator": result.method,
        "Rows": format_fact(result.nobs),
        "Log-likelihood": "" if loglik is None else f"{loglik:.2f}",
        "Converged": "yes" if result.converged else "NO",
    }
