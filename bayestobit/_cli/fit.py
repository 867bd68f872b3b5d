"""`bayestobit fit`: fit a model by each method, then print and save what was asked for."""

import argparse
from pathlib import Path
from typing import Any

from bayestobit._cli import flags
from bayestobit._errors import ModelError

_EXAMPLES = """\
examples:
  bayestobit fit models/nlswork.toml
  bayestobit fit visits.csv --formula "cost ~ age + C(year)" --entity id --time year --lower 0
  bayestobit fit randhie --formula "meddol ~ logc" --entity zper --lower 0 --method gibbs \\
      --method ml --draws 500 --seed 1 --out cost.nc
  bayestobit fit randhie --kind hurdle --formula "log(meddol) ~ logc + female" --entity zper \\
      --method ml --marginal-effects --by female --table fit.tex --stars
"""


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
    add("source", help="a .toml specification, a data file, or a bundled data set's name")
    add(
        "--method",
        action="append",
        help=f"one of {', '.join(flags.METHODS)}; gibbs by default; repeat it for a comparison",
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
    flags.add_groups(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    from bayestobit._cli import source

    settings = flags.apply(source.read_source(arguments.source), arguments)
    paths = _output_paths(arguments.out, source.chosen_methods(settings), arguments.source)
    source.require_data_file(settings)

    from bayestobit._cli import methods, spec  # these load the libraries

    specification = spec.Specification.check(settings)
    fits = methods.plan(specification, flags.given(arguments, flags.METHOD), not arguments.quiet)
    report = specification.report
    inputs = [arguments.source, specification.data.get("file", arguments.source)]
    for flag, files in {"--out": list(paths.values()), "A table": report.paths()}.items():
        for file in files:
            _check_destination(flag, file, inputs)
    model = specification.build_model()
    results = {}
    for name, fit in fits.items():
        results[name] = fit(model)
        print(results[name].summary(), end="\n\n" if len(fits) > 1 else "\n", flush=True)
        if paths:
            results[name].save(paths[name])
    report.give(results)
    return 0


def _check_destination(what: str, path: Path, inputs: list[str]) -> None:
    """Before the fit, which may be long."""
    if path.is_dir() or not path.parent.is_dir():
        raise ModelError(f"{what} must name a file in an existing folder, not {str(path)!r}.")
    for source in inputs:
        if path.resolve() == Path(source).expanduser().resolve():
            raise ModelError(f"{what} would overwrite {source!r}. Choose another name.")


def _output_paths(out: Path | None, methods: list[str], source: str) -> dict[str, Path]:
    if out is None:
        return {}
    _check_destination("--out", out, [source])
    if len(methods) == 1:
        return {methods[0]: out}
    return {name: out.with_stem(f"{out.stem}-{name}") for name in methods}
