"""Hand-written samplers that the benchmarks compare with. They use nothing from bayestobit.

Each module has `available()` and

    fit(X, y, unit, lower, upper, *, kind, chains, tune, draws, seed) -> (chain, draw, parameter)

`X` includes the intercept, and rows are sorted by unit and period. A limit is a number or None.
`kind` is "static", "ar1" or "lag" (a latent lag that starts from zero); the last two need a
balanced panel. The parameters, in the data's units, are the coefficients of `X`, `lag1` if there
is one, `sigma_u`, `sigma_e`, and `rho_ar` if there is one.
"""
