"""`bayestobit fit`: its flags, each of which sets one key of a specification."""

import argparse
import tomllib
from pathlib import Path
from typing import Any

from bayestobit._errors import ModelError

_EXAMPLES = """\
examples:
  bayestobit fit models/nlswork.toml
  bayestobit fit visits.csv --formula "cost ~ age + C(year)" --entity id --time year --lower 0
  bayestobit fit randhie --formula "meddol ~ logc" --entity zper --lower 0 --method gibbs \\
      --method ml --draws 500 --seed 1 --out cost.nc
"""


def _value(text: str) -> Any:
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


_MODEL_FLAGS: dict[str, tuple[Any, str]] = {
    "formula": (str, "such as 'y ~ x + C(year)'"),
    "entity": (str, "the column that identifies a unit"),
    "time": (str, "the column of periods"),
    "lower": (_limit, "lower limit: a number, -inf, or a column"),
    "upper": (_limit, "upper limit: a number or a column"),
    "kind": (str, "tobit (default) or probit"),
    "effects": (str, "random (default), none, mundlak, chamberlain, or a formula"),
    "errors": (str, "iid (default) or ar1"),
    "lags": (int, "lags of the outcome"),
    "lagged": (str, "latent (default) or observed"),
    "initial": (str, "zero, wooldridge or heckman"),
    "gaps": (str, "with lags: raise (default) or longest"),
}
_METHOD_FLAGS: dict[str, tuple[Any, str]] = {
    "draws": (int, "draws kept from each chain"),
    "tune": (int, "warm-up iterations of each chain"),
    "chains": (int, "number of chains"),
    "cores": (int, "chains that run at once"),
    "thin": (_value, "iterations for each kept draw, or auto"),
    "points": (_value, "quadrature points, or auto"),
    "cov_type": (str, "oim, opg or cluster"),
    "simulator": (str, "ghk or gibbs"),
    "simulations": (int, "simulation draws for each unit"),
}
_READ_FLAGS: dict[str, tuple[Any, str]] = {
    "encoding": (str, "such as cp1250"),
    "separator": (str, "the character between fields, or 'tab'"),
    "decimal": (str, "'.' or ','"),
    "thousands": (str, "the separator of thousands"),
    "header": (int, "the line or row that holds the column names, from 1"),
    "sheet": (str, "the sheet of a workbook"),
    "dates": (str, "dmy or mdy: the order of a date such as 03/04/2020"),
}
_READ_LISTS = {"missing": "a mark for a missing value", "text": "a column to keep as text"}


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "fit",
        help="fit a model to a file or a bundled data set",
        description="Fit a model. Flags override a specification's values.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("source", help="a .toml specification, a data file, or nlswork, randhie or mroz")
    add(
        "--method",
        action="append",
        help="gibbs (default), nuts, ml, sml, linear, s_tobit, fd_tobit, wooldridge_two_step, "
        "fd_two_step, fixed_effects or honore; repeat it for a comparison",
    )
    add("--seed", type=int, help="for the same draws on every run")
    add("--out", type=Path, help="save the result for bt.load; several go to OUT-METHOD.nc")
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="any key of a specification, such as ml.adaptive=false",
    )
    add("--quiet", action="store_true", help="show no progress bar")
    groups = {"model": _MODEL_FLAGS, "estimators": _METHOD_FLAGS, "reading a file": _READ_FLAGS}
    for title, flags in groups.items():
        group = parser.add_argument_group(title)
        for name, (kind, meaning) in flags.items():
            group.add_argument(f"--{name.replace('_', '-')}", type=kind, help=meaning)
    for name, meaning in _READ_LISTS.items():
        group.add_argument(f"--{name}", action="append", help=f"{meaning}; repeatable")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    import bayestobit as bt
    from bayestobit._cli import methods, spec

    settings = _with_flags(spec.read_source(arguments.source), arguments)
    specification = spec.Specification.check(settings)
    fits = methods.plan(specification, _given(arguments, _METHOD_FLAGS), not arguments.quiet)
    paths = _output_paths(arguments.out, list(fits), arguments.source)
    model = specification.build_model()
    results = {}
    for name, fit in fits.items():
        results[name] = fit(model)
        print(results[name].summary(), end="\n\n" if len(fits) > 1 else "\n", flush=True)
        if paths:
            results[name].save(paths[name])
    if len(results) > 1:
        print(bt.compare(results), flush=True)
    return 0


def _given(arguments: argparse.Namespace, names: Any) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _with_flags(settings: dict[str, Any], arguments: argparse.Namespace) -> dict[str, Any]:
    changes = {"methods": arguments.method, "seed": arguments.seed}
    for table, names in (("model", _MODEL_FLAGS), ("read", [*_READ_FLAGS, *_READ_LISTS])):
        changes |= {f"{table}.{key}": value for key, value in _given(arguments, names).items()}
    for assignment in arguments.set:
        key, equals, value = assignment.partition("=")
        if not equals:
            raise ModelError(f"--set needs KEY=VALUE, as in ml.points=16, not {assignment!r}.")
        changes[key.strip()] = _value(value)
    for key, change in changes.items():
        if change is not None:
            _assign(settings, key, change)
    return settings


def _assign(settings: dict[str, Any], dotted_key: str, value: Any) -> None:
    *tables, key = dotted_key.split(".")
    for table in tables:
        settings = settings.setdefault(table, {})
        if not isinstance(settings, dict):
            raise ModelError(f"Cannot set {dotted_key}: {table!r} is not a table.")
    settings[key] = value


def _output_paths(out: Path | None, methods: list[str], source: str) -> dict[str, Path]:
    """Checked before the fit, which may be long."""
    if out is None:
        return {}
    if out.is_dir() or not out.parent.is_dir():
        raise ModelError(f"--out must name a file in an existing folder, not {str(out)!r}.")
    if out.resolve() == Path(source).resolve():
        raise ModelError(f"--out would overwrite {source!r}. Choose another name.")
    if len(methods) == 1:
        return {methods[0]: out}
    return {name: out.with_stem(f"{out.stem}-{name}") for name in methods}
