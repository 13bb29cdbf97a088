"""Draw the README's map. Run it from the top of the checkout."""

import geopandas
import matplotlib.pyplot as plt

import geokrige as gk

samples = gk.read_samples("sample_rasters/meuse.gpkg", value="zinc")
outline = geopandas.read_file("sample_rasters/meuse_outline.gpkg")
grid = gk.Grid.from_bounds(*outline.total_bounds, cell_size=10)
estimate = gk.Kriging(samples, gk.fit_model(samples).model).predict(grid, mask=outline)

west, south, east, north = grid.bounds
figure, axes = plt.subplots(1, 2, figsize=(7.5, 3.6), layout="constrained")
layers = ("Zinc (mg/kg)", estimate.prediction, "viridis"), ("Kriging variance", estimate.variance, "magma_r")
for axis, (title, layer, colours) in zip(axes, layers, strict=True):
    figure.colorbar(axis.imshow(layer, cmap=colours, extent=(west, east, south, north)), shrink=0.8)
    axis.scatter(*samples.coords.T, s=5, c="white", edgecolors="black", linewidths=0.3)
    axis.set_title(title)
    axis.set_axis_off()
figure.savefig("docs/images/meuse.png", dpi=100)
