"""The unconstrained coordinates in which likelihoods are maximised, and where to start.

A point is, less what the model lacks,

    [coef | sigma_u | log sigma_e | arctanh rho_ar | theta sigma_u | arccosh(kappa / floor)]

`sigma_u` may take either sign. The likelihood is even in it and in the last part, so a maximum on
their boundary is an ordinary smooth peak.
"""

import math

import numpy as np

from bayestobit._model.layout import Layout
from bayestobit._model.panel import Panel
from bayestobit._model.spacing import typical_gap
from bayestobit._numerics.arrays import Floats, group_means

SMALLEST_KAPPA = 0.01
SIGMA_U, SIGMA_E, RHO_AR = range(3)


def starting_rho(panel: Panel) -> float:
    """Between rows many periods apart, as with dates, the likelihood is flat at a small rho_ar."""
    gap = typical_gap(panel)
    return 0.1 if gap == 1 else 0.3 ** (1 / gap)


class Coordinates:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        unit_kappa = math.acosh(1 / SMALLEST_KAPPA)
        self._neutral = np.repeat([0.0, unit_kappa], [3 + layout.n_initial, layout.n_initial])

    def slots(self, point: Floats) -> Floats:
        """The coordinate of every covariance parameter, free or not."""
        slots = self._neutral.copy()
        slots[self.layout.free] = point[self.layout.n_coef :]
        return slots

    def values(self, point: Floats) -> tuple[Floats, Floats]:
        """The kernels' values, and the Jacobian of those that follow the coefficients."""
        n, slots = self.layout.n_initial, self.slots(point)
        sigma_e, rho = math.exp(slots[SIGMA_E]), math.tanh(slots[RHO_AR])
        errors, jacobian = np.empty(2 * n + 3), np.zeros((2 * n + 3, len(slots)))
        errors[n], errors[-2], errors[-1] = slots[SIGMA_U], sigma_e, rho
        jacobian[n, SIGMA_U], jacobian[-2, SIGMA_E], jacobian[-1, RHO_AR] = 1, sigma_e, 1 - rho**2
        for j in range(n):
            errors[j], jacobian[j, 3 + j] = slots[3 + j], 1.0
            angle, floor = slots[3 + n + j], SMALLEST_KAPPA * sigma_e
            errors[n + 1 + j] = jacobian[n + 1 + j, SIGMA_E] = floor * math.cosh(angle)
            jacobian[n + 1 + j, 3 + n + j] = floor * math.sinh(angle)
        return np.concatenate([point[: self.layout.n_coef], errors]), jacobian[:, self.layout.free]

    def vector(self, point: Floats) -> tuple[Floats, Floats]:
        """The layout's parameter vector, and its Jacobian."""
        n, k, free = self.layout.n_initial, self.layout.n_coef, self.layout.free
        slots = self.slots(point)
        signed, sigma_e, rho = slots[SIGMA_U], math.exp(slots[SIGMA_E]), math.tanh(slots[RHO_AR])
        sign, divisor = math.copysign(1, signed), signed or 1.0
        theta, angle = slots[3 : 3 + n] / divisor, slots[3 + n :]
        values = np.array([abs(signed), sigma_e, rho, *theta, *SMALLEST_KAPPA * np.cosh(angle)])
        inner = np.diag(
            [sign, sigma_e, 1 - rho**2, *[1 / divisor] * n, *SMALLEST_KAPPA * np.sinh(angle)]
        )
        inner[3 : 3 + n, SIGMA_U] = -theta / divisor
        jacobian = np.eye(len(point))
        jacobian[k:, k:] = inner[free][:, free]
        return np.concatenate([point[:k], values[free]]), jacobian

    def has_run_off(self, point: Floats) -> bool:
        """Whether the error has all but vanished beside the rest, where no maximum lies."""
        slots = self.slots(point)
        loadings = slots[SIGMA_U], *slots[3 : 3 + self.layout.n_initial]
        error_sd = math.cosh(min(abs(slots[RHO_AR]), 8))  # a probit's
        steep = not self.layout.has_sigma_e and max(map(abs, loadings)) > 100 * error_sd
        return bool(steep or not -16 < slots[SIGMA_E] < 16 or abs(slots[RHO_AR]) > 8)

    def start(self, panel: Panel, censoring: bool = True) -> Floats:
        """Least squares in working units, with censored rows put a typical way past the limit."""
        layout, z = self.layout, panel.y
        if censoring:  # close to the mean of a standard normal beyond the limit
            z = z + panel.side * (np.sqrt(z * z + 2.5) - panel.side * z) / 2
        X = panel.with_lags(z)
        coef = np.linalg.solve(X.T @ X + 1e-8 * np.eye(X.shape[1]), X.T @ z)
        residual = z - X @ coef
        total = within = max(float(residual @ residual) / panel.n_rows, 1e-12)
        if layout.has_effects:
            deviation = residual - group_means(residual, panel.starts)[panel.unit]
            within = float(deviation @ deviation) / (panel.n_rows - panel.n_units)
            within = np.clip(within, 0.02 * total, 0.8 * total)
        rho = starting_rho(panel) if layout.has_ar else 0.0
        sigma_u, sigma_e = math.sqrt(total - within), math.sqrt(within * (1 - rho**2))
        if not layout.has_sigma_e:
            static = np.setdiff1d(np.arange(len(coef)), panel.lag_columns)
            coef[static] /= sigma_e
            sigma_u /= sigma_e
        slots = self._neutral.copy()
        slots[:3] = sigma_u, math.log(sigma_e), math.atanh(rho)
        slots[3 : 3 + layout.n_initial] = sigma_u
        return np.concatenate([coef, slots[layout.free]])
