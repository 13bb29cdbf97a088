import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from pyproj import CRS

import geokrige as gk
from tests.support import codes_of, notice, write_raster

FEET = CRS("EPSG:2263+6360")
PLACES = np.random.default_rng(0).uniform((1_000_000, 200_000), (1_003_000, 203_000), (20, 2))
HEIGHTS = PLACES[:, 0] / 100 - 9900
LAYER = geopandas.GeoDataFrame(
    {"zinc": HEIGHTS, "height": HEIGHTS, "soil": np.where(HEIGHTS > 115, "clay", "sand")},
    geometry=shapely.points(*PLACES.T, HEIGHTS),
    crs=FEET,
)
MODEL = gk.Exponential(80, 2000)
ROTATED_POLE = "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=50 +lon_0=-74 +datum=WGS84"
EQUAL_EARTH = "+proj=eqearth +lon_0=-74 +datum=WGS84"


def crs_of(path):
    with rasterio.open(path) as raster:
        return CRS(raster.crs.to_wkt(version="WKT2_2019"))


@pytest.mark.parametrize("value", ["zinc", "height", "geometry"])
def test_only_heights_keep_a_vertical_crs(value, tmp_path):
    summary = gk.krige(LAYER, value, tmp_path / "a.tif", model=MODEL, cell_size=500)
    exported = gk.interpolate(LAYER, value, model=MODEL, cell_size=500).to_geotiff(tmp_path / "b.tif")
    for outputs in (summary["outputs"], exported):
        assert crs_of(outputs["prediction"]).is_compound == (value == "geometry")
        assert crs_of(outputs["variance"]).to_epsg() == 2263
    assert ("vertical-crs-dropped" in codes_of(summary)) == (value != "geometry")


def test_a_filled_raster_keeps_its_vertical_crs_but_the_variance_does_not(tmp_path):
    cells = np.array([[1, 2, 3], [2, np.nan, 4]])
    source = write_raster(tmp_path / "dem.tif", cells, Affine(500, 0, 1e6, 0, -500, 2e5), FEET.to_wkt())
    outputs = gk.fill(source, tmp_path / "out.tif", model=MODEL)["outputs"]
    assert [crs_of(path).is_compound for path in outputs.values()] == [True, False]


@pytest.mark.parametrize(("crs", "size"), [(ROTATED_POLE, 0.002), (EQUAL_EARTH, 200)], ids=["pole", "earth"])
@pytest.mark.parametrize("writer", ["plain", "cog", "classes", "export", "fill"])
def test_a_crs_that_geotiff_keys_cannot_hold_is_kept_beside_the_file(writer, crs, size, tmp_path):
    options, path = {"model": MODEL, "grid_crs": crs, "cell_size": size}, tmp_path / "a.tif"
    with notice("crs-in-sidecar"):
        if writer == "export":
            outputs = gk.interpolate(LAYER, "zinc", **options).to_geotiff(path)
        elif writer in ("classes", "fill"):
            outputs = gk.krige(LAYER, "soil", path, classes=True, mask="hull", **options)["outputs"]
        else:
            outputs = gk.krige(LAYER, "zinc", path, cog=writer == "cog", **options)["outputs"]
    if writer == "fill":
        outputs = gk.fill(path, tmp_path / "b.tif", model=MODEL)["outputs"]
    for written in outputs.values():
        assert crs_of(written).equals(crs, ignore_axis_order=True)
    if writer in ("classes", "fill"):
        with open(f"{outputs['prediction']}.aux.xml") as sidecar:
            assert "<Category>sand</Category>" in sidecar.read()
