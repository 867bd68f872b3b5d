"""The specifications in models/."""

import re
from pathlib import Path

import pytest

from bayestobit._cli import main, methods, spec
from bayestobit._cli.source import read_source

FOLDER = Path(__file__).parents[2] / "models"
each = pytest.mark.parametrize("path", sorted(FOLDER.glob("*.toml")), ids=lambda path: path.stem)
# One of these drops a few rows after a gap, and says so.
pytestmark = pytest.mark.filterwarnings("ignore:gaps='longest' left out")


def test_the_index_lists_each():
    listed = re.findall(r"^\| `(.+?)`", (FOLDER / "README.md").read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(path.stem for path in FOLDER.glob("*.toml"))


@each
def test_it_is_valid(path):
    specification = spec.Specification.check(read_source(str(path)))
    assert list(methods.plan(specification, {}, progressbar=False)) == specification.methods
    assert specification.build_model().nobs > (
        300 if path.stem.startswith(("uti", "jtrain")) else 500
    )


@pytest.mark.validate
@each
def test_it_runs_and_converges(path, capsys):
    assert main(["fit", str(path), "--quiet"]) == 0
    assert re.search(r"^Converged( +yes)+$", capsys.readouterr().out.rstrip(), re.MULTILINE)
