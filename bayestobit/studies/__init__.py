"""Monte Carlo studies: simulate many panels, fit each by several estimators, and compare.

`catalog`, `load` and `design` give the designs of the literature; `Design` and `Study` describe
your own; `run` carries either out.
"""

from bayestobit.studies._design import Design
from bayestobit.studies._papers import catalog, design, load
from bayestobit.studies._result import StudyResult
from bayestobit.studies._runner import run
from bayestobit.studies._study import Study

__all__ = ["Design", "Study", "StudyResult", "catalog", "design", "load", "run"]
