"""Computing the tiles of a raster, and writing them to GeoTIFF or NetCDF."""
