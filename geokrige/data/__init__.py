"""Samples, their cleaning, and coordinate reference systems."""
