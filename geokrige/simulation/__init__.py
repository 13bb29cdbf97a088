"""Gaussian realisations."""
