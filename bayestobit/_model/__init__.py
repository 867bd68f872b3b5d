"""The model: its arrays, parameters, priors and implied moments."""
