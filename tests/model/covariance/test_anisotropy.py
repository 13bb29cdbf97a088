import pytest

import geokrige as gk
from geokrige.model.covariance.anisotropy import plane_angles
from tests.oracles import dense


def test_the_azimuth_runs_clockwise_from_north_and_the_dip_upward():
    flat = gk.Nugget(0) + gk.Linear(1, (100, 10), (30,))
    assert flat.semivariance([[50, 50 * 3**0.5], [5 * 3**0.5, -5]]) == pytest.approx([1, 1])
    solid = gk.Nugget(0) + gk.Linear(1, (100, 10, 1), (90, 30, 0))
    assert solid.semivariance([[50 * 3**0.5, 0, 50], [0, 10, 0]]) == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("plane", "major", "normal"),
    [
        ((60, 90, 0), (0, 1, 0), (0.75**0.5, 0, 0.5)),
        ((60, 90, 90), (0.5, 0, -(0.75**0.5)), (0.75**0.5, 0, 0.5)),
        ((90, 180, 45), (0.5**0.5, 0, -(0.5**0.5)), (0, 1, 0)),
    ],
)
def test_a_plane_gives_its_axes(plane, major, normal):
    found = dense.rotation(plane_angles(*plane))
    assert (abs(found[0] @ major), abs(found[2] @ normal)) == pytest.approx((1, 1))
