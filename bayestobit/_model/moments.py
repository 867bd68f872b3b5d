"""The Gaussian distribution of one unit's latent vector, written out in dense matrices."""

import numpy as np

from bayestobit._model.layout import Parameters
from bayestobit._model.panel import Panel
from bayestobit._numerics.arrays import Floats


def unit_moments(panel: Panel, unit: int, p: Parameters) -> tuple[Floats, Floats]:
    """Mean and covariance of z at one set of parameter values, from `D z ~ N(X coef, S)`."""
    rows = slice(panel.starts[unit], panel.starts[unit + 1])
    periods = panel.periods[rows]
    size = len(periods)
    theta = np.concatenate([p.theta, np.ones(size)])[:size]
    kappa = np.concatenate([p.kappa, np.ones(size)])[:size]
    serial = p.sigma_e**2 / (1 - p.rho_ar**2) * p.rho_ar ** np.abs(periods[:, None] - periods)
    errors = p.sigma_u**2 * np.outer(theta, theta) + np.outer(kappa, kappa) * serial
    lags = np.zeros((size, size))
    for lag, column in enumerate(panel.lag_columns, start=1):
        lags += p.coef[column] * np.eye(size, k=-lag)
    lags[: panel.n_initial] = 0
    propagate = np.linalg.inv(np.eye(size) - lags)
    return propagate @ (panel.X[rows] @ p.coef), propagate @ errors @ propagate.T
