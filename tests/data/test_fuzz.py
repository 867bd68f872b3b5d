"""Generated files, formulas and specifications end in a result or in the package's own error."""

import gzip
import io
import json
import random
from collections import Counter

import numpy as np
import pytest
from panels import simulate, tobit

import bayestobit as bt
from bayestobit._cli import methods, spec
from bayestobit._cli.source import read_source

pytestmark = [
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.filterwarnings("ignore::bayestobit.DataWarning"),
    pytest.mark.filterwarnings("ignore::bayestobit.ConvergenceWarning"),
]
counts = pytest.mark.parametrize("count", [150, pytest.param(5_000, marks=pytest.mark.validate)])
DATA = simulate(units=8, periods=4).round(2).assign(g=list("abcd") * 8, when="13/01/2020")

CELLS = [*",;\t|\"'\n\r .-+e0\x00\ufeff\u00a0é#", "NA", "1,234", "1.234,5", "1e999", "inf", "007"]
CELLS += ["03/04/2020", "2020-13-45", "2020Q1", "9" * 30, "TRUE", "Total", "$", "sep=;\n", "\n\n"]
CELLS += ["31 Feb 2020", "0001-01-01", "1e300", "²", "٣", "x", "id"]
WORDS = [*"~+-*/:^|()[]{},`'\"%.01 \n\\=<>&!@", "**", "%in%", "x", "y", "g", "t", "2", "1e400"]
WORDS += ["I(", "C(", "np.", "lambda", "mean(", "_name0_", "é", "\x00", "if", "__class__"]
ATOMS = ["x", "z", "t", "g", "`x`", "when", "0", "2", "-1", "0.5", "'a'", "None", "True", "[1, 2]"]
ATOMS += [
    "[]",
    "np.inf",
    "np.nan",
    "10**30",
    "contr.sum",
    "Treatment('b')",
    "['a', 'b']",
    "'raise'",
]
FUNCTIONS = ["I", "C", "log", "np.where", "np.clip", "np.round", "np.power", "np.isnan", "np.gcd"]
FUNCTIONS += ["center", "scale", "poly", "bs", "cr", "cc", "mean", "Treatment", "contr.poly"]
KEYWORDS = ["df", "degree", "knots", "levels", "raw", "constraints", "lower_bound", "scores"]
OPERATORS = ["+", "-", "*", "/", "**", "%", "<", "==", "&", "|", " in ", " not in "]
VALUES = [0, 1, 2, -1, 10**30, 1.5, float("inf"), float("nan"), True, "", "x", "t", "g", ",", "ar1"]
VALUES += ["auto", "none", "probit", "observed", "zero", "mundlak", "~ mean(x)", "utf-16", "\x00"]
VALUES += [[], ["ml"], [[1]], {}, {"dist": "Normal"}, {"dist": 3}, {"x": 1}, {"dist": "Uniform"}]
VALID = {
    **{"lags": [1, 2], "upper": [2, "t"], "effects": ["none", "chamberlain"], "gaps": ["longest"]},
    **{"points": [1, 8], "adaptive": [False], "cov_type": ["opg", "cluster"], "seed": [1]},
    **{"header": [1, 2], "missing": [["0.0"]], "text": [["id"], "x"], "decimal": [".", ","]},
    **{"lagged": ["observed"], "coef": [{"dist": "Normal"}], "sigma_u": [{"dist": "HalfNormal"}]},
}
KEYS = {
    "": ["methods", "seed", "data", "model", "priors", "read", "ml", "other"],
    "data": ["file", "dataset", "design", "cell", "seed"],
    "read": list(vars(spec.ReadOptions())),
    "model": spec.model_keys(),
    "priors": ["coef", "sigma_u", "sigma_e", "rho_ar"],
    "ml": ["points", "adaptive", "cov_type"],
}


def survive(count, attempt):
    """Input n depends only on n, so a failure can be replayed."""
    ends = Counter()
    for number in range(count):
        try:
            attempt(random.Random(number))
            ends["result"] += 1
        except (bt.DataError, bt.ModelError):
            ends["refusal"] += 1
        except Exception as error:
            error.add_note(f"input number {number}")
            raise
    assert min(ends["result"], ends["refusal"]) > count / 30, ends


def mutated(rng, sequence, pieces):
    for _ in range(rng.randint(0, 4)):
        start = rng.randrange(len(sequence) + 1)
        end = start + rng.choice([0, 0, 1, 2, 8, 10**6 * (rng.random() < 0.2)])
        sequence = sequence[:start] + rng.choice(pieces) + sequence[end:]
    return sequence


def binary_files():
    for writer in ("to_stata", "to_parquet", "to_excel"):
        getattr(DATA, writer)(buffer := io.BytesIO())
        yield buffer.getvalue()
    yield gzip.compress(DATA.to_csv().encode(), mtime=0)


@counts
def test_the_reader(count, tmp_path):
    binaries, path = list(binary_files()), tmp_path / "file"

    def attempt(rng):
        if rng.random() < 0.15:
            content = mutated(rng, rng.choice(binaries), [b"", rng.randbytes(1), rng.randbytes(8)])
        else:
            table = DATA[: rng.choice([1, 32, 32, 32])].astype(object)
            for _ in range(rng.randint(0, 2)):
                rows = rng.choice([slice(None), rng.randrange(len(table))])
                table.iloc[rows, rng.randrange(table.shape[1])] = rng.choice(CELLS)
            text = table.to_csv(sep=rng.choice(",;\t| "), index=False, escapechar="\\")
            encoding = rng.choice(["utf-8", "utf-8", "utf-16", "cp1252"])
            content = mutated(rng, text, CELLS).encode(encoding, "replace")
        path.write_bytes(content)
        tobit(bt.read_data(path), "y ~ x + g", errors=rng.choice(["iid", "ar1"]))

    survive(count, attempt)


def expression(rng, depth):
    if depth == 0 or rng.random() < 0.3:
        return rng.choice(ATOMS if rng.random() < 0.6 else "xz")
    if rng.random() < 0.4:
        return f"({expression(rng, depth - 1)}{rng.choice(OPERATORS)}{expression(rng, depth - 1)})"
    return call(rng, depth)


def call(rng, depth):
    arguments = [expression(rng, depth - 1) for _ in range(rng.choice([1, 1, 1, 2, 3]))]
    arguments += [f"{rng.choice(KEYWORDS)}={rng.choice(ATOMS)}"] * (rng.random() < 0.2)
    return f"{rng.choice(FUNCTIONS)}({', '.join(arguments)})"


@counts
def test_formulas(count):
    def attempt(rng):
        term = call(rng, rng.randint(1, 3))
        formula, effects = rng.choice(
            [
                (f"y ~ {term}", "random"),
                (f"y ~ x {rng.choice('+*:/')} {term}", "mundlak"),
                (f"{term} ~ x", "none"),
                ("y ~ x", f"~ {term}"),
                (mutated(rng, "y ~ (x + g)**2 + I(z > 0) - 1", WORDS), "random"),
                (mutated(rng, f"y ~ {term}", WORDS), "random"),
            ]
        )
        design = tobit(DATA, formula, effects=effects)._design
        assert np.isfinite(design.panel.X).all()
        design.encoder.matrix(DATA[:3])

    survive(count, attempt)


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    return repr(value) if isinstance(value, float) else json.dumps(value)


@counts
def test_specifications(count, tmp_path):
    DATA.to_csv(tmp_path / "data.csv", index=False)
    path = tmp_path / "model.toml"

    def attempt(rng):
        model = {"formula": "y ~ x", "entity": "id", "time": "t", "lower": 0}
        settings = {"methods": "ml", "data": {"file": "data.csv"}, "model": model}
        for table in sorted(rng.choices(list(KEYS), k=rng.randint(1, 2)), reverse=True):
            target = settings.setdefault(table, {}) if table else settings
            key = rng.choice(KEYS[table])
            target[key] = rng.choice(VALID.get(key, VALUES) if rng.random() < 0.6 else VALUES)
        text = "".join(f"{key} = {toml(value)}\n" for key, value in settings.items())
        path.write_text(mutated(rng, text, WORDS) if rng.random() < 0.2 else text, "utf-8")
        specification = spec.Specification.check(read_source(str(path)))
        fits = methods.plan(specification, {}, progressbar=False)
        model = specification.build_model()
        if "ml" in fits:
            fits["ml"](model)

    survive(count, attempt)
