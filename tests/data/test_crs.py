from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.crs
import rasterio.shutil
from numpy.testing import assert_allclose, assert_array_equal

from geokrige.base.errors import GeokrigeError
from geokrige.data.crs import crs_label, crs_text, parse_crs, reproject, same_crs, unit_name
from tests.cases import scatter


@pytest.mark.parametrize("value", [28992, "28992", " epsg:28992 ", rasterio.crs.CRS.from_epsg(28992)])
def test_spellings_of_a_crs(value):
    assert crs_text(value) == "EPSG:28992"
    assert crs_label(value) == "EPSG:28992 (Amersfoort / RD New)"


@pytest.mark.parametrize("value", ["EPSG:999999", "", 1.5, 4978, 5703])
def test_unusable_crs_is_refused(value):
    with pytest.raises(GeokrigeError, match="CRS"):
        parse_crs(value)


def test_sameness_and_units():
    assert same_crs(3035, pyproj.CRS(3035).to_wkt("WKT1_ESRI"))
    assert same_crs(4326, "OGC:CRS84")
    assert same_crs(7415, 28992)
    assert same_crs(None, "none")
    assert not same_crs(32631, 32632)
    assert not same_crs(None, 4326)
    assert [unit_name(crs) for crs in (28992, 2263, None)] == ["metre", "US survey foot", "unit"]


def test_reproject_keeps_z_and_marks_failures():
    points = np.array([(3, 0, 7), (3, 95, 8)], dtype=float)
    assert_allclose(reproject(points, 4326, 32631), [(500_000, 0, 7), (np.nan, np.nan, 8)], atol=1e-6)
    assert_allclose(reproject(points[:1, :2], 4326, 32631), [(500_000, 0)], atol=1e-6)
    assert_array_equal(reproject(points, None, 32631), points)


def test_reproject_gives_the_same_bits_in_threads():
    points = scatter(5, 50, 6, 51)
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(lambda _: reproject(points, 4326, 32631), range(16)):
            assert_array_equal(result, reproject(points, 4326, 32631))
