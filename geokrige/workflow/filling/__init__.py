"""Filling the gaps of a raster from the cells around them."""
