"""The coefficients, lags included, as one Gaussian block with the unit effects integrated out."""

import numpy as np
from numpy.random import Generator

from bayestobit._gibbs.state import SIGMA_E, Prior, State
from bayestobit._numerics.arrays import Floats
from bayestobit._numerics.jit import kernel

_OVERRELAXATION = -0.5


@kernel
def draw_coefficients(rng: Generator, gram: Floats, prior: Prior, state: State) -> None:
    """`gram` is the lower triangle of the GLS cross-products of [X, z]; it is overwritten.

    Factoring the precision with the right-hand side as one more row also does the forward solve.
    The draw leans to the far side of the mean from the last one (Adler 1981), which offsets the
    pull of the latent values towards the last one.
    """
    coef = state.coef
    k = len(coef)
    weight = 1.0 / state.covariance[SIGMA_E] ** 2
    for i in range(k + 1):
        for j in range(min(i + 1, k)):
            rest = weight * gram[i, j]
            rest += prior.coef_precision[i, j] if i < k else prior.coef_pull[j]
            for m in range(j):
                rest -= gram[i, m] * gram[j, m]
            gram[i, j] = np.sqrt(rest) if i == j else rest / gram[j, j]
    for i in range(k):
        standardised = -gram[k, i]
        for m in range(i, k):
            standardised += gram[m, i] * coef[m]
        noise = np.sqrt(1.0 - _OVERRELAXATION**2) * rng.standard_normal()
        gram[k, i] += _OVERRELAXATION * standardised + noise
    for i in range(k - 1, -1, -1):
        rest = gram[k, i]
        for m in range(i + 1, k):
            rest -= gram[m, i] * coef[m]
        coef[i] = rest / gram[i, i]
