import geopandas
import matplotlib.pyplot as plt

import geokrige as gk

points = geopandas.read_file("sample_rasters/meuse.gpkg")
lead, zinc = (
    gk.read_samples(points[::5], "lead"),
    gk.read_samples(points, "zinc"),
)
options = {
    "mask": "sample_rasters/meuse_outline.gpkg",
    "cell_size": 40,
    "kind": "exponential",
}

scale = {"vmin": 0, "vmax": 500}

_, (left, right) = plt.subplots(1, 2, figsize=(9.5, 4))
gk.interpolate(lead, **options).plot(ax=left, **scale).set_title(
    "From lead alone"
)
gk.interpolate(lead, secondary=zinc, **options).plot(
    ax=right, **scale
).set_title("With zinc")
