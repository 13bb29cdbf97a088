"""Calls that newcomers guess, and outputs that stand beside older ones."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import rasterio.shutil
from affine import Affine
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige.io.tables.table_reader import read_table
from tests.support import CORNER_MODEL, CORNER_VALUES, CORNERS, no_notices, notice, write_raster

SAMPLES = gk.Samples(CORNERS, CORNER_VALUES, name="v")


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: gk.validate(SAMPLES, "residuals.csv", model=CORNER_MODEL), "goes under output="),
        (lambda: gk.krige(SAMPLES, model=CORNER_MODEL), "Name the file to write"),
        (lambda: gk.validate(gk.Kriging(SAMPLES, CORNER_MODEL)), "cross_validate"),
        (lambda: gk.validate(SAMPLES, model="spherical"), "--kind spherical"),
    ],
)
def test_a_wrong_guess_is_pointed_to_the_right_call(call, words):
    with pytest.raises(gk.GeokrigeError, match=words):
        call()


def test_no_nodata_codes_means_none_in_a_whole_job():
    table = pd.DataFrame(CORNERS, columns=["x", "y"]).assign(v=[1, 2, 3, -9999])
    assert [gk.validate(table, "v", model=CORNER_MODEL, nodata=codes)["count"] for codes in (None, ())] == [
        3,
        4,
    ]


def test_an_angle_without_anisotropy_is_reported():
    with notice("angle .0.1. has no effect"):
        gk.Kriging(SAMPLES, gk.Spherical(1, 900, 0.1))


def test_a_list_of_lags_is_distances_along_the_major_axis():
    model = gk.Nugget(0.5) + gk.Spherical(1, (200, 50), (70,))
    assert_allclose(model.semivariance([0, 100, 200]), [0, 0.5 + 0.6875, 1.5])
    assert_allclose(model.covariance([100, 200]), [0.3125, 0], atol=1e-15)


def test_gslib_output_has_the_numbers_of_the_statuses(tmp_path):
    gk.krige(SAMPLES, output=tmp_path / "out.dat", model=CORNER_MODEL, at=[[25, 25], [5, 5]], radius=10)
    assert read_table(tmp_path / "out.dat")["status"].tolist() == [gk.Status.TOO_FEW_SAMPLES, gk.Status.OK]


def test_other_layers_of_a_geopackage_are_not_overwritten(tmp_path):
    path, layer = (
        tmp_path / "project.gpkg",
        geopandas.GeoDataFrame(geometry=geopandas.points_from_xy([1], [1]), crs=28992),
    )
    for name in ("wells", "roads"):
        layer.to_file(path, layer=name)
    with pytest.raises(gk.GeokrigeError, match="'wells', 'roads'"):
        gk.krige(SAMPLES, output=path, model=CORNER_MODEL, at=[[5, 5]], overwrite=True)
    assert len(geopandas.list_layers(path)) == 2


def test_layers_left_by_an_earlier_run_are_named(tmp_path):
    job = {"output": tmp_path / "map.tif", "model": CORNER_MODEL, "cell_size": 5, "overwrite": True}
    assert gk.krige(SAMPLES, **job, quantiles=0.9)["notices"] == []
    with notice(r"left map_quantile_0.9.tif beside"):
        gk.krige(SAMPLES, **job)


def test_resuming_is_refused_when_the_source_of_a_virtual_drift_changed(tmp_path):
    cells, place = np.random.default_rng(0).random((80, 80)), Affine(1, 0, -5, 0, -1, 75)
    rasterio.shutil.copy(
        write_raster(tmp_path / "drift.tif", cells, place), tmp_path / "drift.vrt", driver="VRT"
    )
    job = {
        "output": tmp_path / "map.tif",
        "model": CORNER_MODEL,
        "drift": tmp_path / "drift.vrt",
        "like": tmp_path / "drift.vrt",
    }

    def interrupt(stage, done, total):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        gk.krige(SAMPLES, **job, tile_size=16, progress=interrupt)
    cells[:10] += 1
    write_raster(tmp_path / "drift.tif", cells, place)
    with pytest.raises(gk.GeokrigeError, match="differs from this one in: drift rasters"):
        gk.krige(SAMPLES, **job, resume=True)


def test_a_model_of_another_column_is_reported(sample_rasters):
    zinc = gk.Nugget(20_000) + gk.Spherical(130_000, 900)
    with no_notices():
        gk.Kriging(gk.read_samples(sample_rasters / "meuse.gpkg", "zinc"), zinc)
    with notice("kriging variance is far off"):
        gk.Kriging(gk.read_samples(sample_rasters / "meuse.gpkg", "cadmium"), zinc)
