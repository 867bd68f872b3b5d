"""Gaussian maximum likelihood that ignores the censoring."""

from dataclasses import replace

from bayestobit._errors import ModelError, check_choice
from bayestobit._likelihood.gaussian import Gaussian
from bayestobit._likelihood.rows import is_one_dimensional, kernel_rows
from bayestobit._model.models import Model, require_model
from bayestobit._results.classical import ClassicalResult
from bayestobit.classical._coordinates import Coordinates
from bayestobit.classical._likelihood_result import COV_TYPES, likelihood_result
from bayestobit.classical._maximise import Evaluation, maximise
from bayestobit.classical._rival_peak import highest_peak

_TOLERANCE = 1e-5  # in standard errors


def linear(model: Model, *, cov_type: str = "oim") -> ClassicalResult:
    """The same model with every limit taken for an observed value: the foil for the others.

        y_it = x_it'b + h_i'g + sum_l lag_l y_{i,t-l} + a_i + v_it

    It is biased when rows are censored, and is the exact ML of the linear mixed model when none
    is. `cov_type` is as in `ml`.

    Examples
    --------
    >>> import bayestobit as bt
    >>> data = bt.datasets.load("nlswork")
    >>> model = bt.PanelTobit("ln_wage ~ union", data, entity="idcode", upper=1.9)
    >>> bool(bt.classical.linear(model).params["union"] < bt.classical.ml(model).params["union"])
    True
    """
    design = require_model(model)._design
    check_choice("cov_type", cov_type, COV_TYPES)
    if not design.layout.has_sigma_e:
        raise ModelError(
            "linear cannot fit a probit, whose outcome is only a sign. Use bt.classical.ml or "
            "bt.classical.sml; for a linear probability model, build a bt.PanelTobit with "
            "lower=-np.inf."
        )
    panel, coordinates = design.working, Coordinates(design.layout)
    rows = kernel_rows(panel)
    if is_one_dimensional(panel, design.layout) and not design.layout.has_effects:
        rows = rows.pooled()
    start = Evaluation(Gaussian(rows), coordinates, coordinates.start(panel, censoring=False))
    optimum = highest_peak(maximise(start, _TOLERANCE), panel, _TOLERANCE)
    result = likelihood_result(model, "linear", optimum, cov_type, censoring=False)
    if count := int(panel.censored.sum()):
        note = (
            f"This fit takes {count:,} censored rows as observed, so it is biased, and its "
            "log-likelihood cannot be compared with a Tobit's."
        )
        return replace(result, notes=(*result.notes, note))
    return result
