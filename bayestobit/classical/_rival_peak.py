"""A lag and AR(1) errors can nearly trade places, which gives the likelihood two peaks."""

import math

from bayestobit.classical._coordinates import RHO_AR
from bayestobit.classical._maximise import Optimum, climb, maximise


def highest_peak(optimum: Optimum, n_rows: int, tolerance: float) -> Optimum:
    """Also climb from the point where the two are swapped, unless it is near or hopeless."""
    here, layout = optimum.at, optimum.at.coordinates.layout
    lags = layout.columns("lag")
    if not (layout.has_ar and len(lags)):
        return optimum
    lag, rho = here.point[lags[0]], math.tanh(here.coordinates.slots(here.point)[RHO_AR])
    if abs(lag - rho) < 0.15:
        return optimum
    swapped = here.point.copy()
    swapped[lags[0]] = rho
    swapped[layout.names.index("rho_ar")] = math.atanh(min(max(lag, -0.95), 0.95))
    if layout.has_effects:  # keep the unit effect's long-run size
        swapped[layout.n_coef] *= (1 - rho) / max(1 - lag, 0.05)
    rival = here.at(swapped)
    if not rival.loglik > here.loglik - 10 - 0.25 * n_rows:
        return optimum
    rival, _ = climb(rival, 0.03)
    return maximise(rival, tolerance) if rival.loglik > here.loglik + 1e-3 else optimum
