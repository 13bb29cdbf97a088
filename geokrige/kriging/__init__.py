"""Kriging of samples with a model."""
