"""The log-likelihood of each unit and its derivatives: by quadrature, GHK or Gibbs sweeps."""
