"""Empirical variograms and model fitting."""
