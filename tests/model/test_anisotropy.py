import pytest

import geokrige as gk


def test_the_azimuth_runs_clockwise_from_north_and_the_dip_upward():
    flat = gk.Nugget(0) + gk.Linear(1, (100, 10), (30,))
    assert flat.semivariance([[50, 50 * 3**0.5], [5 * 3**0.5, -5]]) == pytest.approx([1, 1])
    solid = gk.Nugget(0) + gk.Linear(1, (100, 10, 1), (90, 30, 0))
    assert solid.semivariance([[50 * 3**0.5, 0, 50], [0, 10, 0]]) == pytest.approx([1, 1])
