"""The flags of `bayestobit fit`, each of which sets one key of a specification.

They are written out, not read from the signatures, so that --help need not import the library.
"""

import argparse
import tomllib
from typing import Any

from bayestobit._errors import ModelError

Flags = dict[str, dict[str, Any]]  # by key, the arguments of `add_argument`
SAMPLERS = ("gibbs", "nuts")
METHODS = (
    *SAMPLERS,
    *("ml", "sml", "linear", "s_tobit", "fd_tobit", "wooldridge_two_step", "fd_two_step"),
    *("fixed_effects", "honore"),
)


def value(text: str) -> Any:
    """A number, true or false, or a list, as TOML spells them; anything else is text."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def _limit(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _one(meaning: str, kind: Any = str) -> dict[str, Any]:
    return {"type": kind, "help": meaning}


def _switch(meaning: str) -> dict[str, Any]:
    return {"action": "store_true", "default": None, "help": meaning}


def _many(meaning: str, metavar: str) -> dict[str, Any]:
    return {"action": "append", "metavar": metavar, "help": f"{meaning}; repeatable"}


MODEL: Flags = {
    "formula": _one("such as 'y ~ x + C(year)' or 'interval(lo, hi) ~ t + (1 + t | id)'"),
    "kind": _one("tobit (default), probit, hurdle or selection"),
    "selection": _one("the probit's formula, in a hurdle or selection model"),
    "entity": _one("the column that identifies a unit"),
    "time": _one("the column of periods"),
    "lower": _one("lower limit: a number, -inf, a column or an expression", _limit),
    "upper": _one("upper limit: a number, a column or an expression", _limit),
    "left_censored": _one("a yes/no column, or a condition such as 'flag == 1'"),
    "right_censored": _one("the same, for rows censored from above"),
    "effects": _one("random (default), none, mundlak, chamberlain, or a formula"),
    "random_intercept": _one("true (default), or false for the terms of --effects alone", value),
    "errors": _one("iid (default), ar1 or unstructured"),
    "scale": _one("a formula for the log of the errors' SD, such as '~ age'"),
    "distribution": _one("normal (default) or student"),
    "nu": _one("fixed degrees of freedom of Student errors", value),
    "lags": _one("lags of the outcome", int),
    "lagged": _one("latent (default) or observed"),
    "initial": _one("zero, wooldridge or heckman"),
    "gaps": _one("with lags: raise (default) or longest"),
    "weights": _one("the column of weights"),
    "weight_type": _one("frequency or sampling"),
    "cluster": _one("the column that groups units, for standard errors"),
}
METHOD: Flags = {
    "draws": _one("draws kept from each chain", int),
    "tune": _one("warm-up iterations of each chain", int),
    "chains": _one("number of chains", int),
    "cores": _one("threads that run the chains", int),
    "thin": _one("iterations for each kept draw, or auto", value),
    "points": _one("quadrature points, or auto", value),
    "cov_type": _one("auto (default), oim, opg, robust or cluster"),
    "simulator": _one("ghk or gibbs"),
    "simulations": _one("simulation draws for each unit", int),
    "combine": _one("in fd_tobit: distance (default) or likelihood"),
    "first_stage": _one("in the two-steps: separate (default) or joint"),
}
READ: Flags = {
    "encoding": _one("such as cp1250"),
    "separator": _one("the character between fields, or 'tab'"),
    "decimal": _one("'.' or ','"),
    "thousands": _one("the separator of thousands"),
    "header": _one("the line or row that holds the column names, from 1", int),
    "sheet": _one("the sheet of a workbook"),
    "dates": _one("dmy or mdy: the order of a date such as 03/04/2020"),
    "missing": _many("a mark for a missing value", "MARK"),
    "text": _many("a column to keep as text", "COLUMN"),
    "serial_dates": _many("a column of a spreadsheet's day numbers, such as 43831", "COLUMN"),
}
# These ask for marginal effects, unless --margins alone is given.
AVERAGES: Flags = {
    "effect_kind": _one("the scale: latent, censored, truncated or probability"),
    "by": _one("a column: one result for each of its values"),
    "where": _one("a condition that picks the rows to average over"),
    "at": _many("means, or values to set, as age=30 or age=20,40", "COLUMN=VALUE"),
    "difference": _switch("each group less the first"),
    "back_transform": _switch("in the units of the column behind a log or a root"),
}
EFFECTS: Flags = {
    "variable": _many("only this variable's effect", "COLUMN"),
    "contrast": _many("the change between two values", "COLUMN=FROM,TO"),
    "elasticity": _one("eyex, eydx or dyex"),
    "decompose": _switch("split each effect into its intensive and extensive parts"),
    "horizon": _one("with lags: immediate (default) or long-run"),
}
ASKED: Flags = {
    "marginal_effects": _switch("print average marginal effects"),
    "margins": _switch("print average predictions"),
    "hypothesis": _many("test a statement such as 'a = b' or 'x > 0'", "TEXT"),
}
TABLE: Flags = {
    "table": _many("write the estimates to a .tex, .md, .docx, .html, .csv or .txt file", "FILE"),
    "effects_table": _many("write the marginal effects likewise", "FILE"),
    "margins_table": _many("write the average predictions likewise", "FILE"),
    "label": _many("what to print for a term", "TERM=TEXT"),
    "stars": _switch("mark p < 0.1, 0.05 and 0.01"),
    "intervals": _switch("intervals in place of standard errors"),
    "digits": _one("significant digits", int),
}
_GROUPS = {
    "model": MODEL,
    "estimators": METHOD,
    "after the fit": ASKED | AVERAGES | EFFECTS,
    "tables": TABLE,
    "reading a file": READ,
}


def add_groups(parser: argparse.ArgumentParser) -> None:
    for title, flags in _GROUPS.items():
        group = parser.add_argument_group(title)
        for name, settings in flags.items():
            group.add_argument(f"--{name.replace('_', '-')}", **settings)
        if flags is MODEL:
            off: dict[str, Any] = {"action": "store_false", "default": None}
            group.add_argument("--no-random-intercept", dest="random_intercept", **off)


def given(arguments: argparse.Namespace, flags: Flags) -> dict[str, Any]:
    return {name: stated for name in flags if (stated := getattr(arguments, name)) is not None}


def apply(settings: dict[str, Any], arguments: argparse.Namespace) -> dict[str, Any]:
    """`settings`, with the keys that the flags set."""
    top = {"methods": arguments.method, "seed": arguments.seed, "hypotheses": arguments.hypothesis}
    for key, change in top.items():
        if change is not None:
            settings[key] = change
    for name in ("marginal_effects", "margins"):
        if getattr(arguments, name):
            settings.setdefault(name, {})
    shared, own = _keys(given(arguments, AVERAGES)), _keys(given(arguments, EFFECTS))
    if own or (shared and "margins" not in settings):
        settings.setdefault("marginal_effects", {})
    tables = {"model": given(arguments, MODEL), "read": given(arguments, READ)}
    tables["table"] = _keys(given(arguments, TABLE))
    for name, changes in (("marginal_effects", shared | own), ("margins", shared)):
        tables[name] = changes if name in settings else {}
    for table, changes in tables.items():
        for key, change in changes.items():
            _assign(settings, f"{table}.{key}", change)
    for key, text in _pairs("--set", arguments.set, "ml.points=16").items():
        _assign(settings, key, value(text))
    return settings


def _keys(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that are not spelt as their keys are."""
    for name, example in (("at", "age=30"), ("contrast", "age=20,30")):
        if flags.get(name) == ["means"]:
            flags[name] = "means"
        elif name in flags:
            pairs = _pairs(f"--{name}", flags[name], example)
            flags[name] = {column: _values(text) for column, text in pairs.items()}
    if "label" in flags:
        flags["label"] = _pairs("--label", flags["label"], "educ=Education")
    keys = {"effect_kind": "kind", "variable": "variables", "label": "labels", "table": "file"}
    keys |= {"effects_table": "effects_file", "margins_table": "margins_file"}
    return {keys.get(name, name): change for name, change in flags.items()}


def _values(text: str) -> Any:
    whole = value(text)
    return [value(x.strip()) for x in text.split(",")] if whole is text and "," in text else whole


def _pairs(flag: str, assignments: list[str], example: str) -> dict[str, str]:
    pairs = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise ModelError(f"{flag} needs KEY=VALUE, as in {example}, not {assignment!r}.")
        pairs[key.strip()] = text
    return pairs


def _assign(settings: dict[str, Any], dotted_key: str, change: Any) -> None:
    *tables, key = dotted_key.split(".")
    for table in tables:
        settings = settings.setdefault(table, {})
        if not isinstance(settings, dict):
            raise ModelError(f"Cannot set {dotted_key}: {table!r} is not a table.")
    settings[key] = change
