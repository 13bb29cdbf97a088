"""Realisations of values and of classes."""
