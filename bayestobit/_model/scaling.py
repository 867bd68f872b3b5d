"""Working units for the engines: a standardised outcome and orthonormal columns.

Orthonormal columns make the fit, default priors included, the same under any linear change of
the regressors, and keep a year and its square as well conditioned as any other pair.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from bayestobit._model.layout import Layout
from bayestobit._model.panel import Panel
from bayestobit._numerics.arrays import Floats, Ints
from bayestobit._numerics.linear import triangular_factor


@dataclass(frozen=True, eq=False)
class Scaling:
    """The affine map `user = matrix @ working + shift` between parameter vectors.

    The working outcome is `(z - center) / scale`. The map mixes coefficients, multiplies
    `sigma_u` and `sigma_e` by `scale`, and leaves latent lags and the other parameters alone.
    A log-likelihood in working units exceeds the user's by `log(scale)` for each observed row.
    """

    center: float
    scale: float
    matrix: Floats
    shift: Floats

    def to_user(self, working: Floats) -> Floats:
        return working @ self.matrix.T + self.shift

    def to_working(self, user: Floats) -> Floats:
        flat = (user - self.shift).reshape(-1, len(self.shift))
        size = np.linalg.norm(self.matrix, axis=1)[:, None]  # rows differ by orders of magnitude
        return np.linalg.solve(self.matrix / size, flat.T / size).T.reshape(user.shape)


def standardize(panel: Panel, layout: Layout, equation: Ints) -> tuple[Panel, Scaling]:
    """`equation` is each column's: 0, 1, ... for Heckman's, and `n_initial` for the main one."""
    k, lags = layout.n_coef, panel.lag_columns
    row_equation = np.minimum(panel.position, panel.n_initial)
    X = np.zeros_like(panel.X)
    rotation = np.zeros((k, k))
    constants = np.zeros((panel.n_initial + 1, k))  # coefficients that give each equation a 1
    can_center = layout.has_sigma_e
    for number in range(panel.n_initial + 1):
        columns = np.setdiff1d(np.flatnonzero(equation == number), lags)
        rows = np.flatnonzero(row_equation == number)
        block = panel.X if (len(rows), len(columns)) == X.shape else panel.X[np.ix_(rows, columns)]
        inverse = np.linalg.inv(triangular_factor(block) / np.sqrt(len(rows)))
        block = block @ inverse
        X[np.ix_(rows, columns)] = block
        rotation[np.ix_(columns, columns)] = inverse
        mean = block.mean(axis=0)
        constants[number, columns] = inverse @ mean
        can_center = can_center and bool(np.abs(block @ mean - 1).max() < 1e-7)

    center, scale = censored_normal_fit(panel) if layout.has_sigma_e else (0.0, 1.0)
    center = center if can_center else 0.0
    matrix = np.diag([scale if name in ("sigma_u", "sigma_e") else 1.0 for name in layout.names])
    matrix[:k, :k] = scale * rotation
    for lag, column in enumerate(lags, start=1):
        before_first_row = (row_equation == panel.n_initial) & ~panel.has_lag(lag)
        X[:, column] = (panel.X[:, column] - center * before_first_row) / scale
        matrix[:k, column] = -center * constants[-1]
        matrix[column, column] = 1.0
    shift = np.zeros(len(layout.names))
    shift[:k] = center * constants.sum(axis=0)
    low, high = (panel.low - center) / scale, (panel.high - center) / scale
    return replace(panel, X=X, low=low, high=high), Scaling(center, scale, matrix, shift)


def censored_normal_fit(panel: Panel) -> tuple[float, float]:
    """Mean and SD of one normal fitted to every row, allowing for the censoring.

    Newton's method in Olsen's (1978) parameters (mean / SD, 1 / SD), where the fit is concave.
    """
    origin, unit = panel.y.mean(), panel.y.std()
    y = (panel.y - origin) / unit
    seen = y[~panel.censored]
    gram = np.array([[len(seen), -seen.sum()], [-seen.sum(), seen @ seen]])
    tails, counts = [], []
    for side in (-1, 1):
        limits, count = np.unique(y[panel.side == side], return_counts=True)
        tails.append(side * np.column_stack([np.ones_like(limits), -limits]))
        counts.append(count)
    tail, count = np.concatenate(tails), np.concatenate(counts)

    point = np.array([0.0, 1.0])
    for _ in range(100):
        index = tail @ point
        mills = np.sqrt(2 / np.pi) / special.erfcx(-index / np.sqrt(2))
        score = (count * mills) @ tail - gram @ point + [0, len(seen) / point[1]]
        information = (tail.T * (count * mills * (mills + index))) @ tail + gram
        information[1, 1] += len(seen) / point[1] ** 2
        step = np.linalg.solve(information, score)
        point += step * min(1.0, 0.5 * point[1] / max(abs(step[1]), 1e-300))  # 1 / SD stays > 0
        if np.abs(step).max() < 1e-12 or point[1] > 1e3:  # the SD can vanish with by-row limits
            break
    return float(origin + unit * point[0] / point[1]), float(unit / point[1])
