import geokrige as gk

points, outline = (
    "sample_rasters/meuse.gpkg",
    "sample_rasters/meuse_outline.gpkg",
)
estimate = gk.interpolate(
    points,
    "zinc",
    transform="log",
    thresholds=500,
    mask=outline,
    cell_size=25,
)
estimate.plot("exceedance_500", cmap="OrRd")
