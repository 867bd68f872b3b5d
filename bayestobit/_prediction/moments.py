"""Mean and SD of each target row's latent outcome, as (rows, draws)."""

import numpy as np
from scipy import sparse

from bayestobit._model.layout import Parameters
from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._prediction.fit import Fit
from bayestobit._prediction.paths import carry_lags, linear_index, loadings, persistence
from bayestobit._prediction.targets import Targets


class Population:
    """Moments with the unit effect, the errors and any latent lags averaged out."""

    def __init__(self, fit: Fit, vectors: Floats, targets: Targets) -> None:
        self._p = fit.design.layout.unpack(vectors)
        self._coef = np.asfortranarray(self._p.coef)
        stages = targets.stage.max(initial=0) if len(targets.carried) else self._p.theta.shape[1]
        self._sd = _sd_by_stage(self._p, targets.carried, stages + 1)

    def index(self, X: Floats | sparse.csr_array, waves: Ints) -> Floats:
        return linear_index(X, self._coef)

    def moments(self, block: Targets) -> tuple[Floats, Floats]:
        mean = carry_lags(block, self._p, self.index(block.X, block.waves))
        return mean, self._sd[np.minimum(block.stage, len(self._sd) - 1)]


class ByPeriod:
    """The same, for estimators that give each period its own coefficients and total SD."""

    def __init__(self, fitted_waves: Ints, vectors: Floats) -> None:
        by_wave = vectors.reshape(len(vectors), len(fitted_waves), -1)
        self._coef = np.asfortranarray(by_wave[..., :-1].reshape(len(vectors), -1))
        self._sd = by_wave[..., -1].T
        self._slot = np.zeros(fitted_waves.max() + 1, dtype=np.int64)
        self._slot[fitted_waves] = np.arange(len(fitted_waves))

    def index(self, X: Floats | sparse.csr_array, waves: Ints) -> Floats:
        X = sparse.csr_array(X)
        columns = X.indices + X.shape[1] * np.repeat(self._slot[waves], np.diff(X.indptr))
        wide = sparse.csr_array((X.data, columns, X.indptr), (len(waves), self._coef.shape[1]))
        return linear_index(wide, self._coef)

    def moments(self, block: Targets) -> tuple[Floats, Floats]:
        return self.index(block.X, block.waves), self._sd[self._slot[block.waves]]


def population(fit: Fit, vectors: Floats, targets: Targets) -> Population | ByPeriod:
    return Population(fit, vectors, targets) if fit.waves is None else ByPeriod(fit.waves, vectors)


def covered(fit: Fit, targets: Targets) -> Targets:
    """Without the rows of any period that the estimator skipped."""
    return targets if fit.waves is None else targets.keep(np.isin(targets.waves, fit.waves))


def _sd_by_stage(p: Parameters, lag_columns: Ints, stages: int) -> Floats:
    """Propagate the covariance of the state (a, v, z, z one period back, ...)."""
    size, n_initial = 3 + len(lag_columns), p.theta.shape[1]
    cov = np.zeros((len(p.coef), size, size))
    cov[:, 0, 0], cov[:, 1, 1] = p.sigma_u**2, p.sigma_e**2 / (1 - p.rho_ar**2)
    sd = np.empty((stages, len(p.coef)))
    for stage in range(stages):
        step = np.zeros_like(cov)  # sets z from a, v and its lags, and moves the lags along
        step[:, 0, 0] = step[:, 1, 1] = 1.0
        step[:, 3:, 2:-1] = np.eye(size - 3)
        if stage < n_initial:
            step[:, 2, 0], step[:, 2, 1] = p.theta[:, stage], p.kappa[:, stage]
        else:
            step[:, 2, :2], step[:, 2, 2:-1] = 1.0, p.coef[:, lag_columns]
        cov = step @ cov @ step.transpose(0, 2, 1)
        sd[stage] = np.sqrt(cov[:, 2, 2])
        cov[:, 1, :] *= p.rho_ar[:, None]
        cov[:, :, 1] *= p.rho_ar[:, None]
        cov[:, 1, 1] += p.sigma_e**2
    return sd


def sd_given_past(block: Targets, p: Parameters) -> Floats:
    """Given the unit effect and the latent values of all earlier fitted rows."""
    numbers = np.arange(len(block.X))
    latest = np.maximum.accumulate(np.where(block.fitted_row >= 0, numbers, -1))
    before = np.concatenate([[-1], latest[:-1]])
    steps = np.where(before >= block.starts[block.unit], block.periods - block.periods[before], 0)
    sd = loadings(p.kappa, block.stage) * persistence(p, steps)[1]
    if len(block.carried) and (far := steps > 1).any():
        sd[far] = _sd_by_horizon(p, block.carried, steps.max())[steps[far] - 1]
    return sd


def _sd_by_horizon(p: Parameters, lag_columns: Ints, horizons: int) -> Floats:
    impulse = p.rho_ar ** np.arange(horizons)[:, None]
    for horizon in range(horizons):
        for lag, column in enumerate(lag_columns[:horizon], start=1):
            impulse[horizon] += p.coef[:, column] * impulse[horizon - lag]
    return p.sigma_e * np.sqrt(np.cumsum(impulse**2, axis=0))
