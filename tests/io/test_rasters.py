import numpy as np
import pytest
import rasterio
import rasterio.crs
import rasterio.shutil
from affine import Affine
from pyproj import Transformer
from rasterio.control import GroundControlPoint

import geokrige as gk
from geokrige.io.rasters import Surface
from tests.cases import FIELD_MODEL, ZINC_MODEL, field_samples
from tests.oracles import dense
from tests.support import band, notice, summary_of, write_raster


@pytest.mark.slow
@pytest.mark.parametrize("role", ["drift", "mean"])
def test_a_raster_in_another_crs_is_interpolated_window_by_window(zinc, role):
    """The raster is bilinear in degrees, so its interpolation is exact; and it is wider than one window."""

    def height(lon, lat):
        return 400 + 3000 * (lon - 5.72) + 2e5 * (lon - 5.72) * (lat - 50.95)

    lon, lat = 5.7 + (np.arange(2500) + 0.5) * 4e-5, 51.01 - (np.arange(70)[:, None] + 0.5) * 1e-3
    path = write_raster("h.tif", height(lon, lat), Affine(4e-5, 0, 5.7, 0, -1e-3, 51.01), "EPSG:4326")
    to_degrees = Transformer.from_crs(28992, 4326, always_xy=True).transform
    grid = gk.Grid.around(zinc, cell_size=150)
    exact = gk.Kriging(zinc, ZINC_MODEL, **{role: lambda at: height(*to_degrees(*at.T))}).predict(grid)
    dense.assert_same(
        gk.Kriging(zinc, ZINC_MODEL, **{role: path}).predict(grid),
        (exact.prediction.ravel(), exact.variance.ravel()),
    )


def test_nodata_in_a_drift_is_nodata_in_the_map(zinc_job, sample_rasters):
    distance = sample_rasters / "meuse_distance.tif"
    summary = summary_of(*zinc_job, "--drift", distance, "--like", distance, "-o", "z.tif")
    with rasterio.open(distance) as raster:
        np.testing.assert_array_equal(np.isnan(band("z.tif")), raster.read_masks(1) == 0)
    assert summary["statuses"] == {"ok": 3103, "no_covariate": 78 * 104 - 3103}
    assert summary["kriging"] == "external drift"


@pytest.mark.parametrize("code", [-9999, 9999, 32767, -3.4e38])
def test_undeclared_nodata_is_no_mean(tmp_path, code):
    heights = 20 * np.add.outer(np.arange(100), np.arange(100)).astype("float32")
    heights[:10, :10] = code
    path = write_raster(tmp_path / "mean.tif", heights, Affine(1, 0, 0, 0, -1, 100))
    with notice("nodata-guessed"):
        kriging = gk.Kriging(field_samples(50), FIELD_MODEL, mean=path)
    assert list(kriging.predict([[5, 95], [50, 50]]).status) == [gk.Status.NO_COVARIATE, gk.Status.OK]


def test_undeclared_nodata_is_no_drift(tmp_path):
    heights = np.add.outer(np.arange(100.0), np.arange(100.0)) + 500
    heights[:10, :10] = -9999
    path = write_raster(tmp_path / "dem.tif", heights, Affine(1, 0, 0, 0, -1, 100))
    with notice("nodata-guessed"):
        kriging = gk.Kriging(field_samples(50), FIELD_MODEL, drift=path)
    assert list(kriging.predict([[5, 95], [50, 50]]).status) == [gk.Status.NO_COVARIATE, gk.Status.OK]
    samples = field_samples(50)
    samples = gk.Samples(samples.coords, samples.values, covariates={"dem": 500 + samples.coords[:, 0]})
    estimate = gk.Kriging(samples, FIELD_MODEL, drift="dem").predict(
        [[5, 5], [9, 9]], covariates={"dem": [-9999, 510]}
    )
    assert list(estimate.status) == [gk.Status.NO_COVARIATE, gk.Status.OK]


def read_at(path, lonlat):
    samples = gk.Samples([[0, 0], [100, 40], [-120, -30], [170, 60]], [1, 2, 3, 4], 4326)
    points = samples.space.enter(np.array(lonlat, dtype=float), samples.source_crs)
    surface = Surface(path, samples)
    np.testing.assert_array_equal(surface.excerpt(points)(points), surface(points))
    return surface(points)


@pytest.mark.parametrize(("west", "width"), [(-180, 36), (0, 36), (-5, 36), (-185, 37), (20, 36)])
def test_a_world_raster_is_interpolated_across_its_seam(west, width, tmp_path):
    centres, wanted = west + 5 + 10 * np.arange(width), np.arange(-179.0, 180, 2)
    cells = np.tile(np.sin(np.radians(centres + 40)), (18, 1))
    path = write_raster(tmp_path / "world.tif", cells, Affine(10, 0, west, 0, -10, 90), 4326)
    expected = np.interp(wanted, centres[:36], cells[0, :36], period=360)
    np.testing.assert_allclose(read_at(path, [(lon, 12) for lon in wanted]), expected, atol=1e-12)


def test_a_cylindrical_world_raster_wraps_and_a_smaller_one_does_not(tmp_path):
    half = Transformer.from_crs(4326, 6933, always_xy=True).transform(180, 0)[0]
    place, cells = Affine(half / 18, 0, -half, 0, -1e6, 5e6), np.tile(np.arange(36.0), (10, 1))
    assert read_at(write_raster(tmp_path / "a.tif", cells, place, 6933), [(178, 0)]) == pytest.approx(24.5)
    part = write_raster(tmp_path / "b.tif", cells[:, :35], Affine(10, 0, -180, 0, -10, 50), 4326)
    np.testing.assert_allclose(read_at(part, [(168, 0), (175, 0), (-178, 0)]), [34, np.nan, 0])


@pytest.mark.parametrize("west", [-180, 0])
def test_a_world_mask_holds_on_both_sides_of_its_seam(west, tmp_path):
    inside = (np.arange(36) + west // 10) % 3 == 0
    mask = write_raster(
        tmp_path / "m.tif", np.tile(inside, (18, 1)).astype("uint8"), Affine(10, 0, west, 0, -10, 90), 4326
    )
    samples = gk.Samples([[0, 0], [100, 40], [-120, -30], [170, 60]], [1, 2, 3, 4], 4326)
    grid = gk.Grid.from_bounds(-180 - west, 0, 180 - west, 10, cell_size=10, crs=4326)
    found = gk.Kriging(samples, gk.Exponential(1, 5e6)).predict(grid, mask=mask).prediction
    np.testing.assert_array_equal(np.isfinite(found[0]), np.roll(inside, 18))


def test_a_raster_with_only_control_points_is_refused(tmp_path):
    points = [GroundControlPoint(row, column, column, -row) for row, column in ((0, 0), (4, 0), (0, 4))]
    with rasterio.open(tmp_path / "scan.tif", "w", "GTiff", 4, 4, 1, 32631, dtype="uint8", gcps=points):
        pass
    with pytest.raises(gk.GeokrigeError, match="control points"):
        gk.Grid.like(tmp_path / "scan.tif")
