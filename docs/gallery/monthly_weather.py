import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import rasterio
import xarray

import geokrige as gk

grid = gk.Grid.from_bounds(400e3, 5100e3, 500e3, 5180e3, cell_size=1000)
heights = gk.random_field(gk.Cubic(400**2, 40e3), grid, mean=1200)[0]
axes = {
    "y": np.arange(5179.5e3, 5100e3, -1000),
    "x": np.arange(400.5e3, 500e3, 1000),
}
dem = xarray.DataArray(heights, axes, attrs={"crs": "EPSG:32632"})

random = np.random.default_rng(0)
stations = dem.to_dataframe("height").sample(60, random_state=0).reset_index()
table = pd.concat(
    stations.assign(
        month=month,
        degrees=warmth - 0.0065 * stations.height + random.normal(0, 0.5, 60),
    )
    for month, warmth in (("2024-01", 5), ("2024-04", 15), ("2024-07", 25))
)
gk.krige(
    table,
    "degrees",
    "months.tif",
    crs="EPSG:32632",
    by="month",
    drift=dem,
    like=dem,
)

figure, panels = plt.subplots(1, 3, figsize=(9, 2.6))
with rasterio.open("months.tif") as raster:
    for panel, band, month in zip(
        panels, raster.read(), raster.descriptions, strict=True
    ):
        image = panel.imshow(band, vmin=-10, vmax=25, cmap="RdYlBu_r")
        panel.set(title=month, xticks=[], yticks=[])
figure.colorbar(image, ax=panels, label="°C")
