"""Variogram models, the mean, and transforms."""
