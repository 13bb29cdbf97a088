import numpy as np
import pytest
import rasterio
import rasterio.crs
import rasterio.shutil
from affine import Affine
from pyproj import Transformer

import geokrige as gk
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
