"""The unit effects given the completed data, for `keep="effects"`."""

import numpy as np

from bayestobit._gibbs.state import SIGMA_E, SIGMA_U, State
from bayestobit._gibbs.whitening import classify, set_weights
from bayestobit._model.panel import Panel
from bayestobit._numerics.arrays import Floats, Ints, group_sums


class EffectSampler:
    def __init__(self, panel: Panel, has_ar: bool, censored_rows: Ints) -> None:
        self.panel, self.censored_rows = panel, censored_rows
        self.kinds, self.row_kind, _ = classify(panel, has_ar)

    def draw(self, rng: np.random.Generator, state: State) -> Floats:
        panel = self.panel
        z = panel.y.copy()
        z[self.censored_rows] = state.latent
        residual = z - np.einsum("rj,j", panel.X, state.coef)
        for lag, column in enumerate(panel.lag_columns, start=1):
            residual -= state.coef[column] * np.roll(z, lag) * panel.has_lag(lag)
        weights = np.empty((len(self.kinds.gap), 3))
        set_weights(self.kinds, state.covariance, weights)
        own, previous, loading = weights[self.row_kind].T
        innovation = own * residual - previous * np.roll(residual, 1)
        sigma_u, sigma_e = state.covariance[[SIGMA_U, SIGMA_E]]
        pull = 1 / ((sigma_e / sigma_u) ** 2 + group_sums(loading**2, panel.starts))
        mean = pull * group_sums(loading * innovation, panel.starts)
        return rng.normal(mean, sigma_e * np.sqrt(pull))
