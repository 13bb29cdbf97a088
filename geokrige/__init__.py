"""Exact, fast kriging: a point layer in, prediction and variance GeoTIFFs out."""

__version__ = "0.1.0"
