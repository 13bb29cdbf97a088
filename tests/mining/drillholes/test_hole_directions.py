import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pyproj import CRS, Transformer

from geokrige.mining import read_drillholes
from tests.cases import COLLARS
from tests.support import notice

ASSAYS = pd.DataFrame({"hole": ["A"], "from": 0, "to": 10, "au": 1})


def offset(collar, survey, depth=100):
    surveys = pd.DataFrame([("A", *survey)], columns=["hole", "at", "azimuth", "dip"])
    collars = COLLARS.assign(azimuth=collar[0], dip=collar[1])
    holes = read_drillholes(collars=collars, surveys=surveys, assays=ASSAYS, value="au")
    return np.diff(holes.positions("A", [0, depth]), axis=0)[0]


@pytest.mark.parametrize("sign", [-1, 1])
def test_a_hole_curves_from_its_collar_to_a_deep_first_survey(sign):
    radius, angles = 100 / np.radians(20), np.radians([70, 50])
    expected = radius * np.array([-np.diff(np.sin(angles))[0], 0, -np.diff(np.cos(angles))[0]])
    assert_allclose(offset((90, sign * 70), (100, 90, -50)), expected, atol=1e-9)


@pytest.mark.parametrize(("collar", "depth"), [((90, -70), 0), ((0, 0), 50), ((np.nan, np.nan), 50)])
def test_the_survey_is_used_alone_if_it_is_at_the_collar_or_the_collar_is_blank(collar, depth):
    assert_allclose(offset(collar, (depth, 0, -30)), [0, 100 * 0.75**0.5, -50], atol=1e-9)


@pytest.mark.parametrize("collar", [(180, -30), (0, "(30)"), (-999, -999)])
def test_a_collar_that_is_invalid_or_contradicts_the_survey_is_not_used(collar):
    with notice("collar-direction-unused"):
        assert_allclose(offset(collar, (50, 0, -30)), [0, 100 * 0.75**0.5, -50], atol=1e-9)


@pytest.mark.parametrize(
    ("code", "lon", "lat"),
    [(2053, 29, -26), (22275, 15, -30), (5513, 24.83, 49), (31467, 9, 50), (32735, 27, -26), (3031, 0, -75)],
)
def test_an_azimuth_is_from_north_whichever_way_the_axes_point(code, lon, lat):
    crs = CRS.from_epsg(code)
    to_map = Transformer.from_crs(crs.geodetic_crs, crs, always_xy=True)
    x, y = to_map.transform(lon, lat)
    collars = pd.DataFrame({"hole": ["A"], "x": x + 0.01, "y": y, "z": 0, "azimuth": 30, "dip": -60})
    end = read_drillholes(collars=collars, assays=ASSAYS, value="au", crs=crs).positions("A", [100])[0]
    azimuth, _, distance = crs.get_geod().inv(lon, lat, *to_map.transform(*end[:2], direction="INVERSE"))
    assert (azimuth, distance) == pytest.approx((30, 50), rel=0.02)
