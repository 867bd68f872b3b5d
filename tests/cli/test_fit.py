import numpy as np
import pandas as pd
import pytest
from panels import probit, simulate, tobit

import bayestobit as bt
from bayestobit._cli import main

MODEL = ["--formula", "y ~ x", "--entity", "id", "--time", "t", "--lower", "0"]
SPEC = """
methods = ["gibbs"]
seed = 3
[data]
file = "panel.csv"
[model]
formula = "y ~ x"
entity = "id"
lower = 0
[priors]
coef = { x = { dist = "Normal", mu = 2, sigma = 0.1 } }
sigma_e = { dist = "InverseGamma", shape = 2, scale = 1 }
[gibbs]
chains = 2
"""


@pytest.fixture
def csv(tmp_path):
    simulate().to_csv(tmp_path / "panel.csv", index=False)
    return tmp_path / "panel.csv"


@pytest.fixture
def run(capsys):
    def run(*words):
        status = main(["fit", *map(str, words)])
        return status, *capsys.readouterr()

    return run


def test_flags_give_the_librarys_result(run, csv):
    status, out, _ = run(csv, *MODEL, "--method", "ml", "--cov-type", "cluster")
    assert (status, out) == (0, f"{bt.classical.ml(tobit(), cov_type='cluster').summary()}\n")


def test_a_specification_gives_the_librarys_draws(run, csv, tmp_path):
    (tmp_path / "model.toml").write_text(SPEC, encoding="utf-8-sig")
    assert run(tmp_path / "model.toml", "--draws", 1500, "--out", tmp_path / "fit.nc")[0] == 0
    priors = bt.Priors(coef={"x": bt.Normal(2, 0.1)}, sigma_e=bt.InverseGamma(2, 1))
    expected = bt.sample(tobit(time=None, priors=priors), draws=1500, chains=2, random_seed=3)
    pd.testing.assert_frame_equal(bt.load(tmp_path / "fit.nc").tidy(), expected.tidy())


def test_several_methods_are_compared_and_saved_apart(run, csv, tmp_path):
    methods = ["--method", "ml", "--method", "fixed-effects"]
    _, out, _ = run(csv, *MODEL, *methods, "--set", "ml.points=20", "--out", tmp_path / "a.nc")
    results = {name: bt.load(tmp_path / f"a-{name}.nc") for name in ("ml", "fixed_effects")}
    assert out.endswith(f"{bt.compare(results)}\n")
    assert results["ml"].loglik == bt.classical.ml(tobit(), points=20).loglik


def test_a_probit_and_an_uncensored_model(run, csv):
    keys = ["--entity", "id", "--time", "t", "--method", "ml"]
    _, out, _ = run(csv, "--formula", "d ~ x", "--kind", "probit", *keys)
    assert str(bt.classical.ml(probit()).summary()) in out
    _, out, _ = run(csv, "--formula", "z ~ x", "--lower", "-inf", *keys)
    assert str(bt.classical.ml(tobit(formula="z ~ x", lower=-np.inf)).summary()) in out


def test_an_ambiguous_column_matters_only_if_the_model_uses_it(run, csv):
    simulate().assign(when="03/04/2020").to_csv(csv, sep=";", decimal=",", index=False)
    assert str(bt.classical.ml(tobit()).summary()) in run(csv, *MODEL, "--method", "ml")[1]
    status, _, err = run(csv, *MODEL, "--time", "when")
    assert status == 2 and "dates='dmy'" in err


@pytest.mark.filterwarnings("always::bayestobit.DataWarning")
def test_a_warning_is_one_line_on_standard_error(run, csv):
    status, _, err = run(csv, *MODEL, "--formula", "y ~ x + I(2 * x)", "--method", "ml", "--quiet")
    assert status == 0
    assert "bayestobit: warning: Left out as constant or collinear" in err and ".py" not in err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--method", "gibs"], "Did you mean 'gibbs'"),
        (["--formula", "y ~ xx"], "no column 'xx'"),
        (["--method", "ml", "--draws", "5"], "applies to 'gibbs', 'nuts'"),
        (["--method", "ml", "--errors", "ar1"], "sml"),
        (["--set", "ml.point=3"], "Did you mean 'points'"),
        (["--set", "points"], "KEY=VALUE"),
        (["--out", "no/such/folder.nc"], "existing folder"),
        (["--kind", "probit"], "no option 'lower'"),
        (["--entity", "\x1b[2J"], r"\x1b[2J"),
    ],
)
def test_a_mistake_is_a_short_message_and_status_2(run, csv, words, message):
    status, out, err = run(csv, *MODEL, *words)
    assert (status, out) == (2, "")
    assert message in err and err.count("\n") == 1 and "\x1b" not in err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("entity", "entiti", "Unknown key 'entiti' in [model]. Did you mean 'entity'?"),
        ("methods", "method", "Did you mean 'methods'?"),
        ("seed = 3", "lags = 1", "belongs under [model]"),
        ("chains", "chain", "Did you mean 'chains'?"),
        ("sigma =", "sd =", "Unknown key 'sd' in the prior of 'x'"),
        ("shape = 2, ", "", "needs numbers for shape and scale"),
        ("{ x =", "{ xx =", "prior for 'xx'"),
        ('"y ~ x"', "\"y ~ exec('1')\"", "cannot call 'exec'"),
        ("panel.csv", "absent.csv", "Cannot open"),
        ('file = "panel.csv"', "", "exactly one of"),
        ("[data]", "[data", "not valid TOML"),
    ],
)
def test_a_mistake_in_a_specification(run, csv, tmp_path, old, new, message):
    (tmp_path / "model.toml").write_text(SPEC.replace(old, new))
    status, _, err = run(tmp_path / "model.toml")
    assert status == 2 and message in err
