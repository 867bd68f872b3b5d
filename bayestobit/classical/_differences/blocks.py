"""Fit each period or pair on its own, and say which had to be skipped."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from bayestobit._errors import DataWarning, listing
from bayestobit._numerics.arrays import Floats
from bayestobit.classical._differences import densities
from bayestobit.classical._differences.newton import Fit, Index, Likelihood, fit, maximize
from bayestobit.classical._differences.sample import FAR, Block, Sample
from bayestobit.classical._differences.span import Span, span_of

FEWEST_ROWS = 5  # censored ones; and uncensored ones, beyond the number of coefficients
MOST_PARAMETERS = 4_000  # their joint covariance takes the square of this, and time the cube


class Guess(NamedTuple):
    """Starting values."""

    coef: Floats
    sd: float


class FittedBlock(NamedTuple):
    block: Block
    span: Span  # of the block's rows
    fit: Fit


Fitter = Callable[[Sample, Block, Span, Guess], Fit | None]


def fit_blocks(
    sample: Sample, blocks: list[Block], fitter: Fitter, kind: str, needs_censored: bool = True
) -> list[FittedBlock]:
    """`kind` is "period" or "pair"."""
    skipped: dict[str, list[str]] = {}
    usable = []
    for block in blocks:
        span = span_of(sample.X[block.rows.ravel()])
        if block.n_seen < span.rank + FEWEST_ROWS:
            skipped.setdefault("too few uncensored rows", []).append(block.name)
        elif needs_censored and len(block.units) - block.n_seen < FEWEST_ROWS:
            skipped.setdefault("too few censored rows", []).append(block.name)
        else:
            usable.append((block, span))
    _check_size(sample, len(usable), kind)
    guess, fitted = pooled_guess(sample), []
    for block, span in usable:
        if (found := fitter(sample, block, span, guess)) is not None:
            fitted.append(FittedBlock(block, span, found))
        else:
            reason = "no proper maximum: censoring is perfectly predicted, or an SD or a "
            skipped.setdefault(reason + "correlation is at its bound", []).append(block.name)

    reasons = "; ".join(
        f"{kind}{'s' * (len(names) > 1)} {listing(names, 12)} ({reason})"
        for reason, names in skipped.items()
    )
    if not fitted:
        raise sample.refusal(f"can use no {kind}: {reasons or 'no unit has two rows'}")
    if skipped:
        sample.caution(f"{sample.method} skipped {reasons}.", DataWarning)
    if separated := [b.name for b, _, f in fitted if f.finite.shape[1] < f.likelihood.n_coef]:
        sample.notes.append(
            f"In {kind} {listing(separated, 12)} some terms predict censoring perfectly, as a "
            "rare category may. The fit there is the limit as their coefficients grow."
        )
    return fitted


def _check_size(sample: Sample, n_blocks: int, kind: str) -> None:
    most = MOST_PARAMETERS // (sample.X.shape[1] + 3)
    if n_blocks > most:
        raise sample.refusal(
            f"fits each {kind} on its own, and with {sample.X.shape[1]} coefficients it takes at "
            f"most {most:,} of them, not {n_blocks:,}",
            "longer periods, bt.classical.honore or bt.sample",
        )


def pooled_guess(sample: Sample) -> Guess:
    X, y = sample.X, sample.y
    coef = y @ X / len(y)
    log_sd = np.log(max(float(np.sqrt(np.mean((y - X @ coef) ** 2))), 1e-5))
    density = partial(densities.tobit, y, sample.censored)
    likelihood = Likelihood(density, [Index(X, slice(0, len(coef)))])
    point, _, _ = maximize(likelihood.evaluate, np.append(coef, np.clip(log_sd, -11, 11)))
    return Guess(point[:-1], float(np.exp(point[-1])))


def fit_tobit(sample: Sample, block: Block, span: Span, guess: Guess) -> Fit | None:
    (rows,) = block.rows
    density = partial(densities.tobit, sample.y[rows], sample.censored[rows])
    index = Index(sample.X[rows] @ span.basis, slice(0, span.rank))
    start = np.append(span.coordinates @ guess.coef, np.log(guess.sd))
    return fit(Likelihood(density, [index]), start)


def fit_difference(sample: Sample, block: Block, span: Span, guess: Guess) -> Fit | None:
    y, limit = sample.y[block.rows], sample.limit[block.rows]
    indices = [Index(sample.X[rows] @ span.basis, slice(0, span.rank)) for rows in block.rows]
    scalars = [np.log(guess.sd), np.log(guess.sd), _guess_zeta(sample, block, guess)]
    likelihood = Likelihood(partial(densities.difference, y, limit, block.n_seen), indices)
    return fit(likelihood, np.append(span.coordinates @ guess.coef, scalars))


def fit_probits(sample: Sample, block: Block, span: Span, guess: Guess) -> Fit | None:
    """A probit for being uncensored, bivariate for a pair, with each period's own coefficients."""
    indices: list[Index] = []
    start: list[float] = []
    for rows in block.rows:
        # The index is (mean - limit) / SD, so a limit that varies is one more regressor.
        limited = ~sample.unlimited[rows]
        X, limit = sample.X[rows] * limited[:, None], sample.limit[rows] * limited
        columns = np.column_stack([X, limit / max(1.0, np.abs(limit).max())])
        design = columns @ span_of(columns).basis
        own = slice(len(start), len(start) + design.shape[1])
        indices.append(Index(design, own, FAR * ~limited))
        start.extend((X @ guess.coef - limit) @ design / (guess.sd * len(rows)))
    signs = np.where(sample.censored[block.rows], -1.0, 1.0)
    density: Callable[..., densities.Contributions] = densities.probit
    if len(indices) == 2:
        density = densities.bivariate_probit
        start.append(_guess_zeta(sample, block, guess))
    return fit(Likelihood(partial(density, signs), indices), np.array(start))


def _guess_zeta(sample: Sample, block: Block, guess: Guess) -> float:
    rows = block.rows[:, : block.n_seen]
    earlier, later = sample.y[rows] - sample.X[rows] @ guess.coef
    return float(np.arctanh(np.clip(1 - np.var(later - earlier) / (1.6 * guess.sd**2), -0.5, 0.98)))
