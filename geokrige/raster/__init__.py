"""Tiling and GeoTIFF writing."""
