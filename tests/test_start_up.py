"""What a new process imports, which is most of the time of a short run."""

import subprocess
import sys

import numba
import pytest
from panels import simulate

import bayestobit as bt
from bayestobit._cli import flags

NOT_FOR_A_PLAIN_FIT = {
    *("pymc", "pytensor", "nutpie", "arviz", "arviz_stats", "xarray", "h5py", "matplotlib"),
    *("scipy.stats", "scipy.optimize", "scipy.integrate", "scipy.interpolate", "loky"),
    *("bayestobit.plots", "bayestobit.studies"),
    "numba.np.polynomial",  # with the rest of what only compiling needs
}
FIT = """
import sys, bayestobit as bt
model = bt.PanelTobit("y ~ x", bt.read_data(sys.argv[1]), entity="id", lower=0)
print(bt.sample(model, random_seed=1).summary(), bt.classical.ml(model).summary())
"""
COMMAND = ["-m", "bayestobit", "fit"]


def run(*arguments, status=0):
    """The output, and the modules that were imported."""
    command = [sys.executable, "-X", "importtime", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == status, done.stderr[-2000:]
    lines = done.stderr.splitlines()
    # A module that `importlib` loads has no line of its own, but those inside it do.
    names = [line.rpartition(" ")[2].split(".") for line in lines if line.startswith("import time")]
    modules = {".".join(name[: k + 1]) for name in names for k in range(len(name))}
    return done.stdout + lines[-1], modules


@pytest.fixture
def csv(tmp_path):
    simulate().to_csv(tmp_path / "panel.csv", index=False)
    return tmp_path / "panel.csv"


@pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")
def test_a_plain_fit_imports_only_what_it_uses(csv):
    command = [*COMMAND, csv, "--formula", "y ~ x", "--entity", "id", "--lower", 0, "--seed", 1]
    run("-c", FIT, csv)  # compiles, if no other test has
    for arguments in (["-c", FIT, csv], command):
        output, modules = run(*arguments)
        assert "fitted by gibbs" in output and "numba" in modules
        assert not modules & NOT_FOR_A_PLAIN_FIT
    assert "bayestobit.classical" not in modules  # the command was asked for Gibbs alone


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["-c", "import bayestobit as bt; print(dir(bt))"], 0, "PanelTobit"),
        (["-m", "bayestobit", "--version"], 0, bt.__version__),
        ([*COMMAND, "--help"], 0, "wooldridge_two_step"),
        ([*COMMAND, "mroz", "--draws", "many"], 2, "invalid int"),
        ([*COMMAND, "mroz", "--method", "gibs"], 2, "Did you mean 'gibbs'?"),
        ([*COMMAND, "mroz", "--out", "absent/fit.nc"], 2, "existing folder"),
        ([*COMMAND, "absent.csv", "--formula", "y ~ x"], 2, "Cannot open 'absent.csv'"),
        ([*COMMAND, "absent.toml"], 2, "Cannot open 'absent.toml'"),
    ],
)
def test_help_and_slips_need_no_library(arguments, status, message):
    output, modules = run(*arguments, status=status)
    assert message in output
    assert "numpy" not in modules


def test_the_command_offers_every_estimator():
    assert sorted(flags.METHODS) == sorted(["gibbs", "nuts", *bt.classical.__all__])
