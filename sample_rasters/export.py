"""Export the Meuse sample from R's sp package into this folder. Needs Rscript and sp."""

import io
import subprocess
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely

FOLDER = Path(__file__).parent
CRS = "EPSG:28992"
CELL_SIZE = 40
NODATA = -9999


def from_sp(name: str) -> pd.DataFrame:
    script = f'data({name}, package = "sp"); write.csv({name}, row.names = FALSE)'
    output = subprocess.run(["Rscript", "-e", script], check=True, capture_output=True).stdout
    return pd.read_csv(io.BytesIO(output))


def write_layer(layer: gpd.GeoDataFrame, name: str) -> None:
    path = FOLDER / f"{name}.gpkg"
    path.unlink(missing_ok=True)
    # Version 1.2 opens without a warning in older releases of QGIS.
    layer.to_file(path, layer=name, VERSION="1.2", SPATIAL_INDEX="NO")


def write_distance(cells: pd.DataFrame) -> None:
    columns = (cells.x - cells.x.min()) // CELL_SIZE
    rows = (cells.y.max() - cells.y) // CELL_SIZE
    band = np.full((rows.max() + 1, columns.max() + 1), NODATA, dtype="float32")
    band[rows, columns] = cells.dist
    west, north = cells.x.min() - CELL_SIZE / 2, cells.y.max() + CELL_SIZE / 2
    with rasterio.open(
        FOLDER / "meuse_distance.tif",
        "w",
        driver="GTiff",
        height=band.shape[0],
        width=band.shape[1],
        count=1,
        dtype=band.dtype,
        crs=CRS,
        transform=rasterio.Affine(CELL_SIZE, 0, west, 0, -CELL_SIZE, north),
        nodata=NODATA,
        compress="deflate",
    ) as raster:
        raster.write(band, 1)
        raster.set_band_description(1, "dist")


if __name__ == "__main__":
    points = from_sp("meuse").rename(columns={"dist.m": "dist_m"})
    write_layer(gpd.GeoDataFrame(points, geometry=gpd.points_from_xy(points.x, points.y), crs=CRS), "meuse")
    outline = shapely.Polygon(from_sp("meuse.area").to_numpy())
    write_layer(gpd.GeoDataFrame(geometry=[outline], crs=CRS), "meuse_outline")
    write_distance(from_sp("meuse.grid"))
