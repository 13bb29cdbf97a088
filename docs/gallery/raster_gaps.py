import matplotlib.pyplot as plt
import rasterio

import geokrige as gk

with rasterio.open("sample_rasters/meuse_distance.tif") as raster:
    cells, profile = raster.read(1), raster.profile
cells[62:76, 22:38] = cells[30:38, 48:58] = profile["nodata"]
with rasterio.open("holes.tif", "w", **profile) as raster:
    raster.write(cells, 1)

gk.fill(
    "holes.tif",
    "filled.tif",
    mask="sample_rasters/meuse_outline.gpkg",
    kind="matern",
    structures=1,
)
_, (left, right) = plt.subplots(1, 2, figsize=(9.5, 4))
gk.plot.raster_map("holes.tif", ax=left, label="Before")
gk.plot.raster_map("filled.tif", ax=right, label="After")
