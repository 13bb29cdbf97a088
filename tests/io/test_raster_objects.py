import numpy as np
import pytest
import rasterio
import rasterio.vrt
import rioxarray
from affine import Affine

import geokrige as gk

MODEL = gk.Nugget(25_000) + gk.Spherical(60_000, 830)


@pytest.fixture
def path(sample_rasters):
    return sample_rasters / "meuse_distance.tif"


def mapped(raster, sample_rasters):
    options = {
        "model": MODEL,
        "drift": raster,
        "mask": raster,
        "cell_size": 150,
        "bounds": (178_500, 329_700, 181_500, 333_600),
    }
    return gk.interpolate(sample_rasters / "meuse.gpkg", "zinc", support="point", **options).prediction


@pytest.mark.parametrize(
    "change",
    [
        lambda array: array,
        lambda array: array.squeeze().where(array.squeeze() != array.rio.nodata).transpose("x", "y"),
        lambda array: array.sortby("y").rename(x="easting", y="northing"),
    ],
    ids=["as read", "masked and transposed", "south up"],
)
def test_a_data_array_gives_the_map_of_its_file(path, sample_rasters, change):
    with rioxarray.open_rasterio(path) as array:
        np.testing.assert_allclose(
            mapped(change(array), sample_rasters), mapped(path, sample_rasters), rtol=1e-9
        )


def test_an_open_dataset_does_too_and_a_closed_one_is_refused(path, sample_rasters):
    with (
        rasterio.open(path) as dataset,
        rasterio.MemoryFile(path.read_bytes()) as memory,
        memory.open() as held,
    ):
        for one in (dataset, held):
            np.testing.assert_array_equal(mapped(one, sample_rasters), mapped(path, sample_rasters))
        with rasterio.vrt.WarpedVRT(dataset, crs="EPSG:4326") as warped:
            assert gk.Grid.like(warped).crs.to_epsg() == 4326
    with pytest.raises(gk.GeokrigeError, match="is closed"):
        gk.Grid.like(dataset)


def test_arrays_serve_as_a_template_and_are_filled(path, sample_rasters, tmp_path):
    estimate = gk.interpolate(sample_rasters / "meuse.gpkg", "zinc", model=MODEL, cell_size=200, mask="hull")
    data = estimate.to_xarray()
    assert gk.Grid.like(data.prediction) == estimate.grid
    gk.fill(data.prediction, tmp_path / "full.tif", model=MODEL)
    with rasterio.open(tmp_path / "full.tif") as full:
        assert np.isfinite(full.read()).all()
    for wrong, words in (
        (data, "one of them"),
        (data.prediction.isel(x=[0, 1, 5]), "evenly spaced"),
        (data.prediction.drop_vars("x").rename(x="a"), "Rename"),
    ):
        with pytest.raises(gk.GeokrigeError, match=words):
            gk.Grid.like(wrong)


def test_a_slice_of_a_rotated_array_lies_where_its_cells_are(zinc):
    place = Affine.translation(179_000, 333_000) * Affine.rotation(25) * Affine.scale(200, -200)
    array = gk.Kriging(zinc, MODEL).predict(gk.Grid(place, 12, 10, zinc.crs)).to_xarray().prediction
    grid = gk.Grid.like(array[3:, 4::2].transpose())
    expected = place * Affine.translation(3.5, 3) * Affine.scale(2, 1)
    assert (grid.shape, grid.crs) == ((7, 4), zinc.crs)
    np.testing.assert_allclose(grid.transform, expected, atol=1e-6)
