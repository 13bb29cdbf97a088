"""Samples, grids, readers and coordinate reference systems."""
