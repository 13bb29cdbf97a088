import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose
from pyproj import Geod
from scipy.spatial.distance import pdist

import geokrige as gk
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import collect_notices
from geokrige.data.crs import crs_text, parse_crs, reproject, same_crs
from geokrige.data.projection import choose_space
from geokrige.data.samples import Samples, on_a_plane
from tests.cases import scatter
from tests.support import notice


def working_crs(coords, crs, to_crs=None):
    return choose_space(np.asarray(coords, dtype=float), parse_crs(crs), to_crs).crs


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
    with notice("reprojected"):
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
    with notice("distortion-large"):
        assert working_crs(scatter(10, 60, 11, 61), 4326, 3857).to_epsg() == 3857


@pytest.mark.parametrize(
    ("box", "crs", "to_crs", "message"),
    [
        ((5, 50, 6, 51), 4326, 4258, "in degrees, which do not measure"),
        ((5, 50, 6, 51), None, 32631, "crs="),
        ((4e5, 5e6, 5e5, 6e6), 4326, None, "projected metres"),
        ((-35, 138, -34, 139), 4326, None, "Latitude seems to come first"),
        ((5, 50, 6, 51), None, "sphere", "crs="),
    ],
)
def test_refusals(box, crs, to_crs, message):
    with pytest.raises(GeokrigeError, match=message):
        Samples(scatter(*box), range(60), crs, to_crs=to_crs)


@pytest.mark.parametrize(
    ("box", "crs"),
    [
        pytest.param((5, 50, 6, 51), 32631, id="degrees for metres"),
        pytest.param((50, 5, 51, 6), 4258, id="latitude first"),
        pytest.param((5.6e6, 4e5, 5.7e6, 5e5), 32631, id="northing first"),
    ],
)
def test_coordinates_that_do_not_suit_their_crs_are_named(box, crs):
    with collect_notices() as notices:
        working_crs(scatter(*box), crs)
    assert (notices[0].code, notices[0].level) == ("crs-misfit", "warning")


@pytest.mark.parametrize(
    "box", [(10, 60, 11, 60.5), (3, 45, 18, 47), (179, -17, 181, -16), (-180, 88, 180, 89.5)]
)
def test_degrees_are_kriged_in_metres(box):
    lon, lat = np.random.default_rng(0).uniform(box[:2], box[2:], (40, 2)).T
    lon = (lon + 180) % 360 - 180
    with notice("reprojected"):
        samples = gk.Samples(np.c_[lon, lat], lat + np.sin(np.radians(lon)), crs=4326)
    true = Geod(ellps="WGS84").inv(lon[:-1], lat[:-1], lon[1:], lat[1:])[2]
    assert_allclose(np.linalg.norm(np.diff(samples.coords, axis=0), axis=1), true, rtol=0.005)
    kriging = gk.Kriging(samples, gk.fit_model(samples, kind="exponential", structures=1).model)
    assert kriging.model.crs == kriging.settings["crs"]
    assert_allclose(kriging.predict(np.c_[lon, lat], crs=4326).prediction, samples.values, rtol=1e-9)


@pytest.mark.parametrize(
    ("box", "crs"),
    [
        ((-180, -70, 180, 70), 4326),
        ((-180, -5, 180, 5), 4326),
        ((-180, 10, 180, 85), 4326),
        ((-170, -60, 170, 70), 3857),
    ],
)
def test_where_no_projection_serves_the_sphere_does(box, crs):
    assert Samples(reproject(scatter(*box), 4326, crs), range(60), crs).on_sphere


def test_a_world_of_3d_samples_is_refused():
    with pytest.raises(GeokrigeError, match="too much of the globe"):
        Samples(np.c_[scatter(-180, -70, 180, 70), range(60)], range(60), 4326)


@pytest.mark.parametrize("seed", range(24))
def test_the_stated_distortion_holds_for_every_pair(seed):
    """Rings and caps around a pole are where a cone's cut would pass between neighbours."""
    random = np.random.default_rng(seed)
    width, height = random.choice([5, 40, 120, 360]), random.choice([2, 10, 30])
    west, south = random.uniform(-180, 180), random.uniform(-90, 90 - height)
    lon, lat = random.uniform((west, south), (west + width, south + height), (500, 2)).T
    samples = Samples(np.c_[(lon + 180) % 360 - 180, lat], lat, 4326)
    if samples.on_sphere:
        samples = on_a_plane(samples, "this test") if samples.crs.is_projected else None
    if samples is not None:
        first, second = np.triu_indices(500, 1)
        ground = Geod(ellps="WGS84").inv(lon[first], lat[first], lon[second], lat[second])[2]
        assert np.abs(pdist(samples.coords) / ground - 1).max() <= 1.01 * samples.space.distortion <= 0.36


def test_a_projected_crs_whose_cut_parts_the_samples_is_left():
    lonlat = scatter(179, -1, 181, 1)
    samples = Samples(reproject(lonlat, 4326, 3395), range(60), 3395)
    assert np.ptp(samples.coords[:, 0]) < 230_000
