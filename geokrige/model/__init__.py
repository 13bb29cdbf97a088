"""Variogram models and the model file."""
