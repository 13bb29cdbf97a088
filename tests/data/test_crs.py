from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyproj
import pytest
import rasterio.crs
from numpy.testing import assert_allclose, assert_array_equal

from geokrige.core.crs import crs_label, crs_text, parse_crs, reproject, same_crs, unit_name
from geokrige.core.projection import choose_working_crs
from geokrige.core.samples import Samples
from geokrige.errors import GeokrigeError, GeokrigeWarning
from geokrige.notices import collect_notices


def scatter(west, south, east, north):
    return np.random.default_rng(1).uniform((west, south), (east, north), (60, 2))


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


@pytest.mark.parametrize(
    ("box", "code", "distortion"),
    [
        pytest.param((10, 60, 11, 61), 32632, 5e-4, id="60 north"),
        pytest.param((138, -35, 139, -34), 32754, 1e-3, id="south"),
        pytest.param((0, 40, 18, 50), None, 2.5e-3, id="three zones"),
        pytest.param((178, -18, 182, -16), None, 2e-4, id="across 180"),
        pytest.param((-180, 88, 180, 90), None, 2e-4, id="north pole"),
        pytest.param((-180, -90, 180, -80), None, 5e-3, id="south pole"),
    ],
)
def test_degrees_get_a_crs_that_keeps_distances(box, code, distortion):
    lonlat = scatter(*box)
    lonlat[:, 0] = (lonlat[:, 0] + 180) % 360 - 180
    with pytest.warns(GeokrigeWarning, match="distortion of at most"):
        samples = Samples(lonlat, range(60), 4326)
    ground = pyproj.Geod(ellps="WGS84").inv(*lonlat[1:].T, *lonlat[:-1].T)[2]
    assert_allclose(np.hypot(*np.diff(samples.coords, axis=0).T), ground, rtol=distortion)
    assert crs_text(samples.crs) == (f"EPSG:{code}" if code else samples.crs.to_wkt())
    assert same_crs(crs_text(samples.crs), samples.crs)
    assert working_crs(lonlat[::-1], 4326).to_wkt() == samples.crs.to_wkt()


def test_utm_zone_is_on_the_datum_of_the_samples():
    assert working_crs(scatter(-112, 42, -111, 43), 4269).to_epsg() == 26912


@pytest.mark.parametrize(
    ("crs", "box", "expected"),
    [
        (3857, (10, 60, 11, 61), 32632),
        (3857, (9, 0, 10, 1), 32632),
        (3395, (10, 60, 11, 61), 32632),
        (3035, (10, 60, 11, 61), 3035),
        (2263, (-74, 40.6, -73, 41), 2263),
        (3031, (-180, -90, 180, -80), 3031),
    ],
)
def test_a_projected_crs_is_kept_only_if_fit(crs, box, expected):
    assert working_crs(reproject(scatter(*box), 4326, crs), crs).to_epsg() == expected


def test_to_crs_is_obeyed_and_its_distortion_reported():
    with pytest.warns(GeokrigeWarning, match="distortion over the samples reaches 10[0-9]%"):
        assert working_crs(scatter(10, 60, 11, 61), 4326, 3857).to_epsg() == 3857


@pytest.mark.parametrize(
    ("box", "crs", "to_crs", "message"),
    [
        ((5, 50, 6, 51), 4326, 4258, "in degrees, which do not measure"),
        ((5, 50, 6, 51), None, 32631, "Give it with --crs"),
        ((4e5, 5e6, 5e5, 6e6), 4326, None, "projected metres"),
        ((-35, 138, -34, 139), 4326, None, "Latitude seems to come first"),
        ((-180, -70, 180, 70), 4326, None, "too much of the globe"),
        ((-180, -5, 180, 5), 4326, None, "too much of the globe"),
    ],
)
def test_refusals(box, crs, to_crs, message):
    with pytest.raises(GeokrigeError, match=message):
        Samples(scatter(*box), range(60), crs, to_crs=to_crs)


@pytest.mark.parametrize(
    ("box", "crs", "message"),
    [
        ((5, 50, 6, 51), 32631, "look like degrees"),
        ((50, 5, 51, 6), 4258, "latitude seems to come first"),
        ((5.6e6, 4e5, 5.7e6, 5e5), 32631, "northing seems to come first"),
    ],
)
def test_coordinates_that_do_not_suit_their_crs_are_named(box, crs, message):
    with collect_notices() as notices:
        working_crs(scatter(*box), crs)
    assert message in notices[0]


def working_crs(coords, crs, to_crs=None):
    return choose_working_crs(np.asarray(coords, dtype=float), parse_crs(crs), parse_crs(to_crs))
