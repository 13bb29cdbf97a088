import numpy as np
import pytest
import rasterio
import rasterio.crs
import rasterio.shutil
from affine import Affine

import geokrige as gk
from tests.support import CORNER_MODEL, CORNER_VALUES, CORNERS


@pytest.mark.parametrize("transform", [Affine(2, 0, 5e5, 0, -5, 10), Affine(2, 1, 5e5, 1, -2, 10)])
def test_rioxarray_understands_the_dataset(tmp_path, transform):
    pytest.importorskip("rioxarray")
    kriging = gk.Kriging(gk.Samples(CORNERS + np.array([5e5, 0]), CORNER_VALUES, crs=32633), CORNER_MODEL)
    grid = gk.Grid(transform, 5, 2)
    estimate = kriging.predict(grid, quantiles=[0.5])
    dataset = estimate.to_xarray()
    assert list(dataset) == ["prediction", "variance", "status", "quantile_0.5"]
    dataset["variance"].rio.to_raster(tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as raster:
        assert (raster.crs.to_epsg(), raster.transform) == (32633, grid.transform)
        np.testing.assert_array_equal(raster.read(1), estimate.variance)
