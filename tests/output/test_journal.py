import numpy as np
import pytest
import rasterio
import rasterio.crs
import rasterio.shutil
from affine import Affine

import geokrige as gk
from tests.support import CORNER_MODEL, CORNER_SAMPLES, write_raster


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
        gk.krige(CORNER_SAMPLES, **job, tile_size=16, progress=interrupt)
    cells[:10] += 1
    write_raster(tmp_path / "drift.tif", cells, place)
    with pytest.raises(gk.GeokrigeError, match="differs from this one in: drift rasters"):
        gk.krige(CORNER_SAMPLES, **job, resume=True)
