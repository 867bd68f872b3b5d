"""How well an estimator does, and the Monte Carlo error of each such figure."""

import numpy as np
from scipy import special

from bayestobit._numerics.arrays import Bools, Floats

RATES = ("coverage", "rejection", "rejection_by_sd")
STATISTICS = ("mean", "bias", "median_bias", "sd", "rmse", "mad", "mean_se", *RATES)
DEFAULT_SIZE = 0.01
_BATCHES, _AT_ONCE = 8, 50  # of bootstrap resamples

Figure = tuple[float, float]  # a value and its Monte Carlo standard error


def performance(fits: Floats, truth: float, null: float, size: float) -> dict[str, Figure]:
    """Each of `STATISTICS`, from rows of estimate, standard error and the interval's ends."""
    estimate, std_error, lower, upper = fits.T
    error = estimate - truth
    critical = special.ndtri(1 - size / 2)
    has_error, has_interval = np.isfinite(std_error), ~np.isnan(lower) & ~np.isnan(upper)
    figures = {
        "mean": _mean(estimate),
        "bias": _mean(error),
        "sd": _sd(error),
        "rmse": _root(_mean(error**2)),
        "mean_se": _mean(std_error[has_error]),
        "coverage": _rate(((lower <= truth) & (truth <= upper))[has_interval]),
        "rejection": _rate((np.abs(estimate - null) > critical * std_error)[has_error]),
        **_by_bootstrap(estimate, truth, null, critical),
    }
    return {name: figures[name] for name in STATISTICS}


def _mean(values: Floats) -> Figure:
    if len(values) < 2:
        return (float(values[0]) if len(values) else np.nan), np.nan
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values)))


def _root(figure: Figure) -> Figure:
    root = float(np.sqrt(figure[0]))
    return root, figure[1] / (2 * root) if root else figure[1]


def _sd(values: Floats) -> Figure:
    """Its error uses the sample's fourth moment: estimates of variances are far from normal."""
    if (n := len(values)) < 2:
        return np.nan, np.nan
    return _root(_mean((values - values.mean()) ** 2 * n / (n - 1)))


def _rate(events: Bools) -> Figure:
    if not len(events):
        return np.nan, np.nan
    return float(events.mean()), _binomial_error(events.sum(), len(events))


def _binomial_error(count: float, n: int) -> float:
    # Half an event is added on each side, so that a rate of 0 or 1 does not look exact.
    rate = (count + 0.5) / (n + 1)
    return float(np.sqrt(rate * (1 - rate) / n))


def _by_bootstrap(
    estimate: Floats, truth: float, null: float, critical: float
) -> dict[str, Figure]:
    """The figures whose errors have no simple formula."""

    def figures(samples: Floats) -> Floats:
        error = samples - truth
        far = np.abs(samples - null) > critical * samples.std(axis=1, ddof=1, keepdims=True)
        return np.array([np.median(error, 1), np.median(np.abs(error), 1), far.mean(axis=1)])

    names = ("median_bias", "mad", "rejection_by_sd")
    if (n := len(estimate)) < 2:
        error = _mean(estimate - truth)[0]
        return {
            name: (x, np.nan) for name, x in zip(names, (error, abs(error), np.nan), strict=True)
        }
    rng = np.random.default_rng(0)
    values = figures(estimate[None])[:, 0].tolist()
    resampled = [figures(rng.choice(estimate, (_AT_ONCE, n))) for _ in range(_BATCHES)]
    errors = np.hstack(resampled).std(axis=1, ddof=1)
    errors[-1] = max(errors[-1], _binomial_error(0, n))
    return dict(zip(names, zip(values, errors.tolist(), strict=True), strict=True))


def gap_in_errors(
    is_rate: bool, ours: float, mcse: float, n: int, theirs: float, their_n: float
) -> float:
    """Our figure less a published one, in Monte Carlo errors of that difference.

    Papers give no errors, so theirs is taken to be ours at their number of replications. A rate
    uses at least the pooled binomial error, as ours may rest on no event at all.
    """
    if is_rate:
        pooled = (ours * n + theirs * their_n) / (n + their_n)
        mcse = max(mcse, np.sqrt(pooled * (1 - pooled) / n))
    return float((ours - theirs) / (mcse * np.sqrt(1 + n / their_n))) if mcse else np.nan
