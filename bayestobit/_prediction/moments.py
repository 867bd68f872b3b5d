"""Mean and SD of each target row's latent outcome, as (rows, draws)."""

import numpy as np
from scipy import sparse

from bayestobit._model.layout import Parameters
from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._numerics.jit import kernel
from bayestobit._prediction.fit import Fit
from bayestobit._prediction.paths import carry_lags, loadings, persistence
from bayestobit._prediction.targets import Targets


class Population:
    """Moments with the unit effect, the errors and any latent lags averaged out.

    An estimator that leaves the variances free has a set of coefficients and an SD for each wave.
    """

    def __init__(self, fit: Fit, vectors: Floats, targets: Targets) -> None:
        layout = fit.design.layout
        self._set_of_wave = np.zeros(max(len(fit.design.wave_labels), 1), dtype=np.int64)
        self._p = layout.unpack(vectors) if fit.waves is None else None
        if self._p is None:
            by_wave = vectors.reshape(len(vectors), -1, layout.n_coef + 1).transpose(1, 2, 0)
            self._coef, self._sd = by_wave[:, :-1].copy(), by_wave[:, -1].copy()
            self._set_of_wave[fit.waves] = np.arange(len(by_wave))
        else:
            stages = targets.stage.max(initial=0) if len(targets.carried) else layout.n_initial
            self._coef = self._p.coef.T[None].copy()
            self._sd = _sd_by_stage(self._p, targets.carried, stages + 1)

    def index(self, X: sparse.csr_array, rows: Ints, waves: Ints) -> Floats:
        """`X[rows] @ coef`."""
        out = np.zeros((len(rows), self._coef.shape[-1]))
        structure = X.indptr.astype(np.int32, copy=False), X.indices.astype(np.int32, copy=False)
        _add_products(*structure, X.data, rows, self._set_of_wave[waves], self._coef, out)
        return out

    def moments(self, block: Targets) -> tuple[Floats, Floats]:
        index = self.index(sparse.csr_array(block.X), np.arange(len(block.X)), block.waves)
        if self._p is None:
            return index, self._sd[self._set_of_wave[block.waves]]
        stage = np.minimum(block.stage, len(self._sd) - 1)
        return carry_lags(block, self._p, index), self._sd[stage]


@kernel
def _add_products(
    starts: Ints, columns: Ints, values: Floats, rows: Ints, sets: Ints, coef: Floats, out: Floats
) -> None:
    for r in range(len(rows)):
        for entry in range(starts[rows[r]], starts[rows[r] + 1]):
            value, by_draw = values[entry], coef[sets[r], columns[entry]]
            for d in range(out.shape[1]):
                out[r, d] += value * by_draw[d]


def covered(fit: Fit, targets: Targets) -> Targets:
    """The targets as `Population` takes them, without any period that the estimator skipped."""
    if fit.waves is not None:
        targets = targets.keep(np.isin(targets.waves, fit.waves))
    return targets if len(targets.carried) else targets.separately()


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
