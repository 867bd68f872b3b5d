"""A step that holds the uniforms behind the censored values, and not the values themselves.

Imputed values pin the parameters. Given a unit's other rows, and with its effects integrated out,
each censored value is in turn the quantile u of a truncated normal. With the u fixed the
parameters have the density of GHK with a single path, so they can move as far as the data allow,
and the censored values move with them. There is no simulation error. That density is nearly flat
in a unit's u, so each unit can also swap them for fresh ones, which does the work of a sweep.
"""
