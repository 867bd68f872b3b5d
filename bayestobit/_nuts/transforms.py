"""Maps between PyMC variables and the unbounded coordinates in which NUTS moves."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayestobit._numerics.arrays import Floats


class Standardized(Transform):
    """Measures a variable from its last two parameters, a centre and a spread."""

    name = "standardized"

    def forward(self, value: Any, *inputs: Any) -> Any:
        return (value - inputs[-2]) / inputs[-1]

    def backward(self, value: Any, *inputs: Any) -> Any:
        return inputs[-2] + inputs[-1] * value

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.sum(pt.log(inputs[-1]), axis=-1)


class Beyond(Transform):
    """`limit + step * softplus(u)`. Unlike a log, it leaves a Gaussian far from the limit alone."""

    name = "beyond"

    def __init__(self, limit: Floats | float, step: Floats | float) -> None:
        self.limit, self.step = limit, step

    def forward(self, value: Any, *inputs: Any) -> Any:
        distance = (value - self.limit) / self.step
        return distance + pt.log1mexp(-distance)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.limit + self.step * pt.softplus(value)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        # The slope of softplus is the logistic function, whose log is u - softplus(u).
        logs = value - pt.softplus(value) + np.log(np.abs(self.step))
        return pt.sum(logs, axis=-1) if np.ndim(self.step) else logs
