"""Working units for the engines: a standardised outcome, orthonormal columns and no offset.

Orthonormal columns make the fit, default priors included, the same under any linear change of
the regressors, and keep a year and its square as well conditioned as any other pair.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from bayestobit._model.layout import Layout
from bayestobit._model.panel import Panel
from bayestobit._model.structure import Structure
from bayestobit._model.structure.component import Stated, Units
from bayestobit._numerics.arrays import Bools, Floats, Ints
from bayestobit._numerics.linear import orthonormalizer


@dataclass(frozen=True, eq=False)
class Scaling:
    """The map between parameter vectors in working units and in the user's.

    The working outcome is `(z - offset - center) / scale`, but on a selection's probit rows. The
    coefficients are `(matrix @ working + shift) * stretch`, where latent lags are not stretched.
    """

    center: float
    scale: float
    matrix: Floats
    shift: Floats
    structure: Structure
    units: Units
    panel: Panel  # in the user's units

    def stretch(self, working: Floats) -> Floats:
        """1, unless a probit's error has an SD of 1 at one point in each of the units."""
        return self.structure.stretch(working[..., len(self.shift) :], self.units)

    def _coefficient_stretch(self, working: Floats) -> Floats:
        is_lag = (np.arange(len(self.shift))[:, None] == self.panel.lag_table.ravel()).any(axis=1)
        return np.where(is_lag, 1.0, self.stretch(working)[..., None])

    def to_user(self, working: Floats) -> Floats:
        k = len(self.shift)
        coef = (working[..., :k] @ self.matrix.T + self.shift) * self._coefficient_stretch(working)
        return np.concatenate([coef, self.structure.to_user(working[..., k:], self.units)], axis=-1)

    def to_working(self, user: Floats) -> Floats:
        k, working = len(self.shift), np.array(user, dtype=float)
        working[..., k:] = self.structure.to_working(user[..., k:], self.units)
        coef = user[..., :k] / self._coefficient_stretch(working) - self.shift
        size = np.linalg.norm(self.matrix, axis=1)[:, None]  # rows differ by orders of magnitude
        solved = np.linalg.solve(self.matrix / size, coef.reshape(-1, k).T / size)
        working[..., :k] = solved.T.reshape(coef.shape)
        return working

    def latent_to_user(self, working: Floats, z: Floats, rows: Ints | Bools) -> Floats:
        """Latent values of these rows along the last axis, each set with its working vector."""
        panel = self.panel
        scaled = 1.0 if panel.selection is None else ~panel.selection[rows]
        user = z * (self.stretch(working)[..., None] * self.scale**scaled)
        user += self.center * scaled + (0.0 if panel.offset is None else panel.offset[rows])
        return user

    def effects_to_user(self, working: Floats, effects: Floats) -> Floats:
        """(..., units, effects), each set with its working vector."""
        n = self.structure.n_effects
        matrix = self.structure.effects.unit_map(self.units)[:n, :n]
        user = np.einsum("...e,ue->...u", effects, matrix)
        user *= self.stretch(working)[..., None, None]
        return user

    def level_to_user(self, working: Floats, effects: Floats) -> Floats:
        """(..., groups), each set with its working vector."""
        return effects * (self.scale * self.stretch(working)[..., None])

    @cached_property
    def log_jacobian(self) -> Floats:
        """By row: how far a log-likelihood in working units exceeds the user's."""
        return np.log(self.scale) * ~self.panel.censored


def standardize(
    panel: Panel, layout: Layout, equation: Ints, stated: Stated
) -> tuple[Panel, Scaling]:
    """`equation` is each column's, as `Panel.equation` is each row's."""
    structure, working = layout.structure, _without_offset(panel)
    # On a copy, so that the user's panel does not keep the arrays that the fit caches.
    center, scale = (0.0, 1.0) if structure.binary else censored_normal_fit(replace(working))
    X, rotation, constants = _orthonormal_columns(working, equation)
    scaled = np.arange(panel.n_equations) >= (panel.selection is not None)
    if np.isnan(constants[scaled]).any():
        center = 0.0
    constants = np.nan_to_num(constants) * scaled[:, None]
    matrix = rotation * np.where(scaled[equation], scale, 1.0)
    for (number, lag), column in np.ndenumerate(panel.lag_table):
        if column >= 0:
            before_first_row = (panel.equation == number) & ~panel.has_lag(lag + 1)
            X[:, column] = (working.X[:, column] - center * before_first_row) / scale
            matrix[:, column] = -center * constants[number]
            matrix[column, column] = 1.0
    # A probit row's limits are 0 and infinity in any units, unless it has an offset.
    on = 1.0 if panel.selection is None else ~panel.selection
    low, high = ((end - center * on) / scale**on for end in (working.low, working.high))
    working = replace(working, X=X, low=low, high=high)

    units = Units(outcome=scale, pinned=_is_pinned(panel, layout, stated))
    for component in structure.components:
        working = component.standardize(working, stated, units)
    shift = center * constants.sum(axis=0)
    return working, Scaling(center, scale, matrix, shift, structure, units, panel)


def _is_pinned(panel: Panel, layout: Layout, stated: Stated) -> bool:
    if not layout.structure.binary:
        return "sigma_e" in stated
    sized = {*layout.coef_names, *(term.name for term in layout.structure.effects.terms)}
    return panel.offset is not None or not sized.isdisjoint(stated)


def _without_offset(panel: Panel) -> Panel:
    """The model of `z - offset`, in which the offset's lags are known parts of the latent ones."""
    if (offset := panel.offset) is None:
        return panel
    low, high = panel.low - offset, panel.high - offset
    return replace(panel, X=panel.with_lags(offset), low=low, high=high, offset=None)


def _orthonormal_columns(panel: Panel, equation: Ints) -> tuple[Floats, Floats, Floats]:
    """X and its rotation but for latent lags, and the coefficients that give each equation a 1.

    Those are NaN for an equation without a constant.
    """
    k = len(equation)
    whole = panel.n_equations == 1 and not len(panel.lag_columns)
    X = np.zeros((0, 0) if whole else panel.X.shape)
    rotation, constants = np.zeros((k, k)), np.zeros((panel.n_equations, k))
    for number in range(panel.n_equations):
        columns = np.setdiff1d(np.flatnonzero(equation == number), panel.lag_table)
        rows = slice(None) if whole else np.flatnonzero(panel.equation == number)
        block = panel.X if whole else panel.X[np.ix_(rows, columns)]  # type: ignore[arg-type]
        copies = None if panel.frequencies is None else panel.frequencies[rows]
        rotation[np.ix_(columns, columns)] = inverse = orthonormalizer(block, copies)
        block = block @ inverse
        if whole:
            X = block
        else:
            X[np.ix_(rows, columns)] = block  # type: ignore[arg-type]
        mean = block.mean(axis=0) if copies is None else copies @ block / copies.sum()
        constants[number, columns] = inverse @ mean
        if not np.abs(block @ mean - 1).max() < 1e-7:
            constants[number] = np.nan
    return X, rotation, constants


def censored_normal_fit(panel: Panel) -> tuple[float, float]:
    """Mean and SD of one normal fitted to the outcome, with each bracket at its middle.

    Newton's method in Olsen's (1978) parameters (mean / SD, 1 / SD), where the fit is concave.
    """
    rows = slice(None) if panel.selection is None else ~panel.selection
    y, side = panel.y[rows], panel.side[rows]
    copies = np.ones(len(y)) if panel.frequencies is None else panel.frequencies[rows]
    origin = np.average(y, weights=copies)
    unit = np.sqrt(np.average((y - origin) ** 2, weights=copies)) or 1.0
    y = (y - origin) / unit
    seen, times = y[side == 0], copies[side == 0]
    n_seen, total = times.sum(), times @ seen
    if not n_seen:
        return float(origin), float(unit)
    gram = np.array([[n_seen, -total], [-total, times @ seen**2]])
    tails, counts = [], []
    for sign in (-1, 1):
        limits, which = np.unique(y[side == sign], return_inverse=True)
        tails.append(sign * np.column_stack([np.ones_like(limits), -limits]))
        counts.append(np.bincount(which, copies[side == sign]))
    tail, count = np.concatenate(tails), np.concatenate(counts)

    point = np.array([0.0, 1.0])
    for _ in range(100):
        index = tail @ point
        mills = np.sqrt(2 / np.pi) / special.erfcx(-index / np.sqrt(2))
        score = (count * mills) @ tail - gram @ point + [0, n_seen / point[1]]
        information = (tail.T * (count * mills * (mills + index))) @ tail + gram
        information[1, 1] += n_seen / point[1] ** 2
        step = np.linalg.solve(information, score)
        point += step * min(1.0, 0.5 * point[1] / max(abs(step[1]), 1e-300))  # 1 / SD stays > 0
        if np.abs(step).max() < 1e-12 or point[1] > 1e3:  # the SD can vanish with by-row limits
            break
    return float(origin + unit * point[0] / point[1]), float(unit / point[1])
