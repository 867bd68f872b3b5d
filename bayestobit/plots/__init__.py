"""Plots of fitted results, in Matplotlib.

Each function draws on `ax`, or on a new figure, and returns what it drew on: one `Axes`, or a flat
array of them for several panels. None shows the figure or changes Matplotlib's settings.
"""

from bayestobit.plots._checks import predictive_check, residuals
from bayestobit.plots._estimates import coefficients, densities, trace
from bayestobit.plots._predictions import effect_curve, unit_history

__all__ = [
    "coefficients",
    "densities",
    "effect_curve",
    "predictive_check",
    "residuals",
    "trace",
    "unit_history",
]
