import numpy as np
import pytest
import rasterio
from affine import Affine
from pyproj import Transformer
from rasterio.enums import ColorInterp

import geokrige as gk
from tests.support import CORNER_MODEL, CORNER_SAMPLES, band, no_notices, notice, write_raster

PLACE = Affine(5, 0, 0, 0, -10, 10)


@pytest.mark.parametrize(
    ("cells", "nodata", "kept"),
    [
        ([0, 1, 1], None, [False, True, True]),
        ([0, 1, 9], 9, [False, True, False]),
        ([0, 1, 2], None, [True, True, True]),
        ([0, 5, np.nan], None, [True, True, False]),
        ([0, 1, 2], 1, [True, False, True]),
    ],
)
def test_zeros_are_outside_only_among_zeros_and_ones(cells, nodata, kept, tmp_path):
    mask = write_raster(tmp_path / "mask.tif", np.array([cells], "float32"), PLACE, nodata=nodata)
    gk.krige(CORNER_SAMPLES, output=tmp_path / "a.tif", model=CORNER_MODEL, mask=mask, cell_size=(5, 10))
    assert np.isfinite(band(tmp_path / "a.tif")).tolist() == [kept]


def test_a_value_in_a_late_window_makes_early_zeros_count(tmp_path):
    cells = np.zeros((600, 3), "uint8")
    cells[0, 0], cells[-1, -1] = 1, 2
    mask = write_raster(tmp_path / "mask.tif", cells, PLACE)
    estimate = gk.Kriging(CORNER_SAMPLES, CORNER_MODEL).predict(gk.Grid.like(mask), mask=mask)
    assert not estimate.status.any()


def test_a_mask_of_the_world_from_0_to_360_degrees(tmp_path):
    land = np.random.default_rng(0).random((720, 1440)) < 0.5
    mask = write_raster(tmp_path / "land.tif", land.astype("uint8"), Affine(0.25, 0, 0, 0, -0.25, 90), 4326)
    places = np.random.default_rng(1).uniform((6e5, 5.6e6), (8e5, 5.8e6), (20, 2))
    samples, path = gk.Samples(places, places[:, 0], "EPSG:32630"), tmp_path / "a.tif"
    gk.krige(samples, output=path, model=gk.Spherical(1e9, 1e5), mask=mask, cell_size=2000, tile_size=16)
    grid = gk.Grid.like(path)
    assert grid == gk.Grid.around(samples, cell_size=2000)
    rows, columns = np.indices(grid.shape) + 0.5
    lon, lat = Transformer.from_crs(32630, 4326, always_xy=True).transform(*grid.position(columns, rows))
    assert lon.min() < 0 < lon.max()
    expected = land[((90 - lat) * 4).astype(int), (lon % 360 * 4).astype(int)]
    np.testing.assert_array_equal(np.isfinite(band(path)), expected)


@pytest.mark.parametrize(("cell", "west", "cause"), [(0, 0, "keeps nothing"), (1, 900, "outside the grid")])
def test_a_mask_that_keeps_nothing_is_refused(cell, west, cause, tmp_path):
    place = Affine(5, 0, west, 0, -10, 10)
    mask = write_raster(tmp_path / "mask.tif", np.full((2, 2), cell, "uint8"), place)
    with pytest.raises(gk.GeokrigeError, match=cause):
        gk.Kriging(CORNER_SAMPLES, CORNER_MODEL).predict(gk.Grid.around(CORNER_SAMPLES), mask=mask)


def kept_by(mask):
    return (
        gk.Kriging(CORNER_SAMPLES, CORNER_MODEL).predict(gk.Grid.like(mask), mask=mask).status == 0
    ).tolist()


def test_an_undeclared_code_is_outside(tmp_path):
    mask = write_raster(tmp_path / "mask.tif", np.array([[0, 1, -9999]], "float32"), PLACE)
    with notice("nodata-guessed"):
        assert kept_by(mask) == [[False, True, False]]


def test_zeros_beside_another_number_are_kept_with_a_warning(tmp_path):
    with notice("mask-zeros-kept"):
        assert kept_by(write_raster(tmp_path / "mask.tif", np.array([[0, 255]], "uint8"), PLACE)) == [
            [True, True]
        ]


def test_nodata_a_mask_band_and_an_alpha_band_all_count(tmp_path):
    with rasterio.open(tmp_path / "mask.tif", "w", "GTiff", 4, 1, 2, None, PLACE, "float32", -5) as raster:
        raster.colorinterp = ColorInterp.gray, ColorInterp.alpha
        raster.write(np.array([[[-5, 2, 3, 4]], [[255, 0, 255, 255]]], "float32"))
        raster.write_mask(np.array([[True, True, False, True]]))
    with no_notices():
        assert kept_by(tmp_path / "mask.tif") == [[False, False, False, True]]
