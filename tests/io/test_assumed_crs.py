import geopandas
import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

import geokrige as gk
from geokrige.data.crs import reproject
from tests.cases import scatter
from tests.support import band

MODEL = gk.Exponential(1, 2e6)
CONTINENT = gk.Samples(scatter(-10, 35, 40, 70), range(60), 4326)
FIELD = gk.Samples(reproject(scatter(9, 45, 9.1, 45.1), 4326, 32632), range(60), 32632)
PACIFIC = gk.Samples(scatter(176, -20, 184, -15), range(60), 4326)


@pytest.fixture
def grid_of(tmp_path):
    def grid_of(samples, **options):
        gk.krige(samples, output=tmp_path / "a.tif", model=MODEL, overwrite=True, **options)
        return gk.Grid.like(tmp_path / "a.tif")

    return grid_of


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (CONTINENT, {"bounds": (-10, 35, 40, 70), "cell_size": 0.5}, "only 50 m.*grid_crs="),
        (CONTINENT, {"bounds": (-10, 35, 40, 70), "grid_crs": 3035}, "grid_crs='EPSG:4326'"),
        (CONTINENT, {"cell_size": 0.5}, "grid_crs='EPSG:4326'"),
        (CONTINENT, {"mask": shapely.box(0, 40, 20, 60)}, "mask its CRS"),
        (CONTINENT, {"grid_crs": 4326, "cell_size": 5000}, "in degrees"),
        (CONTINENT, {"grid_crs": 4326, "bounds": (0, 0, 1e6, 1e6)}, "are not degrees"),
        (FIELD, {"bounds": (9, 45, 9.1, 45.1)}, "far from the samples.*grid_crs="),
        (FIELD, {"grid_crs": 4326, "mask": shapely.box(*FIELD.bounds)}, "mask its CRS"),
        (FIELD, {"grid_crs": 4326, "cell_size": 10}, "one cell"),
        (gk.Samples(FIELD.coords, FIELD.values), {"bounds": (9, 45, 9.1, 45.1)}, "crs="),
        (gk.Samples(FIELD.coords, FIELD.values), {"grid_crs": 4326}, "crs="),
        (
            gk.Samples(FIELD.coords, FIELD.values),
            {"mask": geopandas.GeoSeries([shapely.box(9, 45, 10, 46)], crs=4326)},
            "in degrees.*crs=",
        ),
    ],
)
def test_an_absurd_reading_is_refused_with_its_remedy(grid_of, samples, options, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        grid_of(samples, **options)


@pytest.mark.parametrize("samples", [CONTINENT, FIELD])
def test_an_array_of_degrees_needs_its_crs(samples):
    kriging, degrees = gk.Kriging(samples, MODEL), reproject(samples.coords[:3], samples.crs, 4326)
    with pytest.raises(gk.GeokrigeError, match=r"longitudes and latitudes.*crs="):
        kriging.predict(degrees)
    assert_allclose(kriging.predict(degrees, crs=4326).prediction, [0, 1, 2], atol=1e-4)
    assert_allclose(kriging.predict(samples.coords[:3]).prediction, [0, 1, 2], atol=1e-4)


def test_a_raster_in_degrees_holds_the_estimates_at_its_cells(grid_of, tmp_path):
    grid = grid_of(CONTINENT, grid_crs=4326, bounds=(-10, 35, 40, 70), cell_size=0.5, support="point")
    assert (grid.shape, grid.crs.to_epsg(), grid.bounds) == ((70, 100), 4326, (-10, 35, 40, 70))
    expected = gk.Kriging(CONTINENT, MODEL).predict([(0.25, 59.75)], crs=4326).prediction
    assert band(tmp_path / "a.tif")[20, 20] == pytest.approx(expected[0], rel=1e-6)


def test_bounds_may_have_a_crs_of_their_own(grid_of):
    grid = grid_of(CONTINENT, bounds=(0, 40, 20, 60), bounds_crs=4326, cell_size=50_000)
    assert grid.crs.is_projected
    assert 2.2e6 < grid.bounds[3] - grid.bounds[1] < 2.5e6


def test_a_raster_in_degrees_crosses_180(grid_of, tmp_path):
    assert grid_of(PACIFIC, grid_crs=4326, cell_size=1).bounds == (176, -20, 184, -15)
    whole = band(tmp_path / "a.tif")
    assert grid_of(PACIFIC, grid_crs=4326, cell_size=1, bounds=(176, -20, -176, -15)).shape == (5, 8)
    assert_allclose(band(tmp_path / "a.tif"), whole)
    halves = geopandas.GeoSeries(
        [shapely.box(178, -19, 180, -16), shapely.box(-180, -19, -179, -16)], crs=4326
    )
    for mask in halves, halves.to_crs(3832):
        grid_of(PACIFIC, grid_crs=4326, cell_size=1, bounds=(176, -20, 184, -15), mask=mask)
        assert np.argwhere(np.isfinite(band(tmp_path / "a.tif"))).tolist() == [
            [r, c] for r in (1, 2, 3) for c in (2, 3, 4)
        ]
    assert grid_of(PACIFIC, grid_crs=4326, cell_size=1, mask=halves).bounds == (178, -19, 181, -16)
