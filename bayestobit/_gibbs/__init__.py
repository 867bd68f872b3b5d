"""The blocked Gibbs sampler with data augmentation.

A sweep draws the censored latent values, shifts blocks of them, and then draws the coefficients
and the covariance parameters with the unit effects integrated out. `static` does so from
cross-products when errors are independent; `serial` covers AR(1), latent lags and Heckman's
equations. Both use the steps in `coefficients` and `covariance`; `lattice` adds a Metropolis
step for heavy censoring, and `run` drives the chains.
"""
