"""Prediction, simulation and validation, from a prepared problem, a model and a search."""
