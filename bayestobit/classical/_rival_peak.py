"""The known ways in which a likelihood can have two peaks."""

import math

from bayestobit._model.panel import Panel
from bayestobit._model.spacing import typical_gap
from bayestobit._numerics.arrays import Floats
from bayestobit.classical._coordinates import RHO_AR, starting_rho
from bayestobit.classical._maximise import Evaluation, Optimum, climb, maximise


def highest_peak(optimum: Optimum, panel: Panel, tolerance: float) -> Optimum:
    """Also climb from where another peak would be, unless that is near or hopeless."""
    here, layout = optimum.at, optimum.at.coordinates.layout
    if layout.has_ar:
        point = _swapped(here) if len(layout.columns("lag")) else _mirrored(here, panel)
        optimum = _higher(optimum, point, panel, tolerance)
    return _higher(optimum, _without_effect(optimum), panel, tolerance)


def _higher(optimum: Optimum, point: Floats | None, panel: Panel, tolerance: float) -> Optimum:
    if point is None:
        return optimum
    here, rival = optimum.at, optimum.at.at(point)
    if not rival.loglik > here.loglik - 10 - 0.25 * panel.n_rows:
        return optimum
    rival, _ = climb(rival, 0.03)
    return maximise(rival, tolerance) if rival.loglik > here.loglik + 1e-3 else optimum


def _without_effect(optimum: Optimum) -> Floats | None:
    """Short units may vary while long ones do not, which can put a higher peak at sigma_u = 0."""
    layout, point = optimum.at.coordinates.layout, optimum.at.point.copy()
    if not (layout.has_effects and optimum.converged) or layout.n_initial:
        return None
    k = layout.n_coef
    if not 0.1 < abs(point[k]) / math.sqrt(optimum.inverse[k, k]) < 6:  # in standard errors
        return None
    point[k] = 0.0
    return point


def _swapped(here: Evaluation) -> Floats | None:
    """A lag and rho_ar can nearly trade places."""
    layout = here.coordinates.layout
    first_lag = layout.columns("lag")[0]
    lag, rho = here.point[first_lag], math.tanh(here.coordinates.slots(here.point)[RHO_AR])
    if abs(lag - rho) < 0.15:
        return None
    swapped = here.point.copy()
    swapped[first_lag] = rho
    swapped[layout.names.index("rho_ar")] = math.atanh(min(max(lag, -0.95), 0.95))
    if layout.has_effects:  # keep the unit effect's long-run size
        swapped[layout.n_coef] *= (1 - rho) / max(1 - lag, 0.05)
    return swapped


def _mirrored(here: Evaluation, panel: Panel) -> Floats | None:
    """Where few rows are one period apart, a climb cannot change the sign of rho_ar."""
    if typical_gap(panel) == 1:
        return None
    layout = here.coordinates.layout
    at = layout.names.index("rho_ar")
    found, least = here.point[at], math.atanh(starting_rho(panel))
    mirrored = here.point.copy()
    mirrored[at] = -math.copysign(max(abs(found), least), found)
    if abs(found) < least:  # keep the error's variance, or a probit's ratios to it
        growth = math.cosh(least) / math.cosh(found)
        if layout.has_sigma_e:
            mirrored[layout.names.index("sigma_e")] -= math.log(growth)
        else:
            mirrored[:at] *= growth
    return mirrored
