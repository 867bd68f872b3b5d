"""Kalwij's (2003, 2004) Monte Carlo design, generated without any of the package's own code."""

import numpy as np
import pandas as pd

CORRECT = "~ I(mean(x) * abs(mean(x)))"


def kalwij_panel(seed, units=1000, periods=4, stationary=False):
    """`y = max(0, 0.2 + x + mean(x) |mean(x)| + mu + e)`, with AR(1) x and e.

    In the papers e starts from one shock, so its variance grows; `stationary` keeps it level.
    """
    rng = np.random.default_rng(seed)
    x, e = rng.normal(size=(2, units, periods))
    e[:, 0] /= np.sqrt(1 - 0.4**2 * stationary)
    for t in range(1, periods):
        x[:, t] += 0.8 * x[:, t - 1]
        e[:, t] += 0.4 * e[:, t - 1]
    mean = x.mean(axis=1, keepdims=True)
    z = 0.2 + x + mean * np.abs(mean) + rng.normal(size=(units, 1)) + e
    ids, times = np.indices(x.shape).reshape(2, -1)
    return pd.DataFrame({"id": ids, "t": times + 1, "x": x.ravel(), "y": np.maximum(z, 0).ravel()})
