"""Compute estimates at targets from a prepared problem, a model and a search."""
