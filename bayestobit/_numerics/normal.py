"""The standard normal in logs, for use inside kernels, where SciPy's would defeat the cache."""

import math

from bayestobit._numerics.jit import kernel

LOG_SQRT_2PI = 0.5 * math.log(2 * math.pi)
SQRT_HALF = math.sqrt(0.5)


@kernel
def log_pdf(x: float) -> float:
    return -0.5 * x * x - LOG_SQRT_2PI


@kernel
def cdf(x: float) -> float:
    return 0.5 * math.erfc(-x * SQRT_HALF)


@kernel
def log_cdf(x: float) -> float:
    if x > 0.0:
        return math.log1p(-cdf(-x))
    if x > -35.0:
        return math.log(cdf(x))
    r = 1.0 / (x * x)  # erfc is about to underflow; the asymptotic series is exact by now
    series = r * (-1.0 + r * (3.0 + r * (-15.0 + r * (105.0 - r * 945.0))))
    return log_pdf(x) - math.log(-x) + math.log1p(series)
