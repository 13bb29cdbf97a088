import numpy as np
import pytest

import geokrige as gk


@pytest.mark.parametrize(
    ("name", "spread", "is_named"),
    [("wind_dir", 90, True), ("v", 25, True), ("v", 900, False), ("directory", 0, False)],
)
def test_directions_that_wrap_are_named(name, spread, is_named):
    random = np.random.default_rng(0)
    samples = gk.Samples(random.random((40, 2)), random.normal(0, spread, 40) % 360, name=name)
    codes = [one.code for one in gk.Kriging(samples, gk.Spherical(1e4, 1)).notices]
    assert ("values-circular" in codes) == is_named
