"""Write the drillhole tables of a SYNTHETIC copper deposit into the working folder."""

import numpy as np
import pandas as pd
import rasterio
from affine import Affine

import geokrige as gk

random = np.random.default_rng(7)


def ground(x, y):
    return 300 + 0.03 * x + 6 * np.sin(y / 70)


x, y = (np.mgrid[25:400:50, 25:300:50].reshape(2, -1) + random.normal(0, 6, (2, 48))).round(1)
holes = [f"DH{number:02}" for number in range(1, 49)]
collars = pd.DataFrame({"hole": holes, "x": x, "y": y, "z": ground(x, y).round(1)})
stations = [(hole, depth, 90 + depth / 20, -75 + depth / 30) for hole in holes for depth in (0, 60, 120)]
surveys = pd.DataFrame(stations, columns=["hole", "depth", "azimuth", "dip"])
intervals = [(hole, top, top + 2, 1.0) for hole in holes for top in range(0, 120, 2)]
assays = pd.DataFrame(intervals, columns=["hole", "from", "to", "cu"])

points = gk.mining.read_drillholes(
    collars=collars, surveys=surveys, assays=assays, value="cu", dip_down="negative"
).composite(2)
where = points[["x", "y", "z"]].to_numpy()
scores = gk.random_field(gk.Nugget(0.2) + gk.Spherical(0.8, (200, 120, 40), (60, -10, 0)), where, seed=7)[0]
is_oxide = where[:, 2] > ground(where[:, 0], where[:, 1]) - 30
assays["domain"] = np.where(is_oxide, "oxide", "sulphide")
assays["cu"] = (np.where(is_oxide, 0.3, 0.6) * np.exp(0.6 * scores)).round(3).astype(str)
assays.loc[assays["cu"].astype(float) < 0.1, "cu"] = "<0.1"
assays.loc[random.choice(len(assays), 30, replace=False), "cu"] = ""

for name, table in {"collars": collars, "surveys": surveys, "assays": assays}.items():
    table.to_csv(f"{name}.csv", index=False)
heights = ground(*np.meshgrid(np.arange(-45, 500, 10), np.arange(345, -50, -10)))
with rasterio.open(
    "topography.tif", "w", "GTiff", 55, 40, 1, None, Affine(10, 0, -50, 0, -10, 350), "float64"
) as file:
    file.write(heights, 1)
