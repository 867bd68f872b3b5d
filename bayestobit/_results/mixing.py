"""Effective sample sizes and R-hat (Vehtari et al. 2021), of (chain, draw, term), by term.

They equal ArviZ's, which takes longer to import than most fits take, and goes term by term.
"""

from functools import lru_cache

import numpy as np
from scipy import special

from bayestobit._numerics.arrays import Floats

MIN_DRAWS = 8  # four in each half of a chain
_BLOCK_VALUES = 16_000


def ess(draws: Floats, method: str = "bulk") -> Floats:
    """`method` is "bulk", "tail", "mean" or "sd"."""
    halves = _halves(draws)
    if method == "tail":
        return _tail_ess(draws, halves)
    if method == "sd":
        return _ess((halves - draws.mean(axis=(0, 1))[:, None, None]) ** 2)
    return _ess(_normal_scores(halves) if method == "bulk" else halves)


def mcse(draws: Floats) -> Floats:
    """The Monte Carlo standard error of the mean."""
    return draws.std(axis=(0, 1), ddof=1) / np.sqrt(ess(draws, "mean"))


def rhat(draws: Floats) -> Floats:
    """The larger of the rank-normalised split R-hats of the values and of their spread."""
    halves = _halves(draws)
    return _rank_rhat(halves, _normal_scores(halves))


def bulk_tail_rhat(draws: Floats) -> Floats:
    """Those three rows at once, from shared ranks, and of few enough terms to stay in cache."""
    step = max(1, _BLOCK_VALUES // draws[..., 0].size)
    found = np.empty((3, draws.shape[2]))
    for first in range(0, draws.shape[2], step):
        block = draws[..., first : first + step]
        scores = _normal_scores(halves := _halves(block))
        rows = _ess(scores), _tail_ess(block, halves), _rank_rhat(halves, scores)
        found[:, first : first + step] = rows
    return found


def _tail_ess(draws: Floats, halves: Floats) -> Floats:
    ends = np.quantile(draws, [0.05, 0.95], axis=(0, 1))
    return np.minimum(*(_ess((halves <= end[:, None, None]).astype(float)) for end in ends))


def _rank_rhat(halves: Floats, scores: Floats) -> Floats:
    folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    return np.fmax(_rhat(scores), _rhat(_normal_scores(folded)))


def _halves(draws: Floats) -> Floats:
    """(term, half chain, draw)."""
    half = draws.shape[1] // 2
    both = np.concatenate([draws[:, :half], draws[:, draws.shape[1] - half :]])
    return np.ascontiguousarray(np.moveaxis(both, 2, 0), dtype=float)


def _normal_scores(series: Floats) -> Floats:
    count = series[0].size
    order = np.argsort(series.reshape(-1, count))
    order = (order + count * np.arange(len(series))[:, None]).ravel()
    ordered = series.ravel()[order]
    # Tied values, as from a rejected step, share the mean of their first and last places.
    is_first = np.append(True, ordered[1:] != ordered[:-1])
    is_first[::count] = True
    first = np.flatnonzero(is_first)
    tied = np.diff(first, append=len(order))
    scores = np.empty(len(order))
    scores[order] = np.repeat(_scores_by_half_rank(count)[2 * (first % count) + tied - 1], tied)
    return scores.reshape(series.shape)


@lru_cache(maxsize=2)
def _scores_by_half_rank(count: int) -> Floats:
    return special.ndtri((np.arange(2 * count - 1) / 2 + 1 - 3 / 8) / (count + 1 / 4))


def _rhat(series: Floats) -> Floats:
    between, within = series.mean(axis=2).var(axis=1, ddof=1), series.var(axis=2, ddof=1).mean(1)
    with np.errstate(all="ignore"):
        return np.sqrt(between / within + 1 - 1 / series.shape[2])


def _ess(series: Floats) -> Floats:
    """By Geyer's initial monotone sequence. A constant series counts in full."""
    terms, chains, n = series.shape
    if n < 2:
        return np.full(terms, np.nan)
    rho, rows = _autocorrelations(series), np.arange(terms)
    most = max((n - 3) // 2, 0)
    even = rho[:, 0 : 2 * most + 1 : 2]
    pairs = even + rho[:, 1 : 2 * most + 2 : 2]
    used = np.logical_and.accumulate(pairs > 0, axis=1)
    used[:, -1] = False
    stop = used.sum(axis=1)
    rest = np.where(pairs[rows, stop] >= 0, even[rows, stop], np.maximum(even[rows, stop], 0))
    time = 2 * np.sum(np.minimum.accumulate(pairs, axis=1), axis=1, where=used) + rest - 1
    time = np.maximum(time + 0 * rho[:, 1], 1 / np.log10(chains * n))  # NaN carries through
    return np.where(np.ptp(series, axis=(1, 2)) == 0, chains * n, chains * n / time)


def _autocorrelations(series: Floats) -> Floats:
    n, means = series.shape[2], series.mean(axis=2, keepdims=True)
    size = 1 << (2 * n - 1).bit_length()
    spectrum = np.fft.rfft(series - means, size)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    covariances = np.fft.irfft(power, size)[:, :n] / n
    total = covariances[:, :1] + means.var(axis=1, ddof=1)
    with np.errstate(all="ignore"):
        rho = 1 - (covariances[:, :1] * n / (n - 1) - covariances) / total
    rho[:, 0] = 1
    return rho
