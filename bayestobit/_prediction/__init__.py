"""From a model and parameter values to predictions, effects and forecasts."""
