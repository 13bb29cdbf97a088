from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio.shutil
import shapely
from affine import Affine

import geokrige as gk
from geokrige.io.drift_sources import needed_columns
from tests.cases import corner_table
from tests.support import CORNER_MODEL, CORNER_VALUES, summary_of, write_raster


@pytest.mark.parametrize("role", ["--drift", "--mean"])
@pytest.mark.parametrize("make", [Path.mkdir, Path.touch], ids=["folder", "file"])
def test_a_column_is_no_raster_because_something_on_disk_has_its_name(role, make, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make(tmp_path / "dist")
    corner_table(dist=CORNER_VALUES).to_csv("in.csv", index=False)
    Path("at.csv").write_text("x,y,dist\n5,5,3.25\n")
    gk.write_model(CORNER_MODEL, "m.json")
    summary_of(
        "krige", "in.csv", "--value", "v", "--model", "m.json", role, "dist", "--at", "at.csv", "-o", "o.csv"
    )
    # The values are the column itself, so the estimate is the target's entry in it.
    assert pd.read_csv("o.csv")["prediction"].tolist() == pytest.approx([3.25])


def test_a_table_of_a_geopackage_serves_as_drift_and_mask(tmp_path):
    file, place = tmp_path / "maps.gpkg", Affine(10, 0, 0, 0, -10, 100)
    cells = np.add.outer(np.arange(10), np.arange(10) ** 2).astype("float32")
    places = np.random.default_rng(0).uniform(0, 100, (20, 2))
    frame = geopandas.GeoDataFrame({"v": places[:, 0]}, geometry=shapely.points(places), crs=32631)
    frame.to_file(file, layer="samples")
    for table, values in {"HEIGHT": cells, "AREA": (cells < 30).astype("float32")}.items():
        plain = write_raster(tmp_path / f"{table}.tif", values, place, 32631)
        rasterio.shutil.copy(plain, file, driver="GPKG", raster_table=table, append_subdataset="YES")

    def mapped(name):
        rasters = {"drift": name("HEIGHT"), "mask": name("AREA"), "like": name("HEIGHT")}
        return gk.interpolate(frame, "v", model=gk.Exponential(900, 50), **rasters).prediction

    found = mapped(lambda table: f"GPKG:{file}:{table}")
    np.testing.assert_array_equal(found, mapped(lambda table: tmp_path / f"{table}.tif"))
    np.testing.assert_array_equal(np.isfinite(found), cells < 30)
    with pytest.raises(gk.GeokrigeError, match="several rasters"):
        gk.interpolate(frame, "v", drift=str(file))


def test_a_column_with_a_colon_is_no_subdataset():
    assert needed_columns(["As:conc.ppm", "GPKG:absent.gpkg:soil"]) == ["As:conc.ppm"]
