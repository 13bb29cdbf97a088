"""Fitting a variogram model by least squares or by likelihood."""
