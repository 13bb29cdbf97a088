import numpy as np
import pytest

import geokrige as gk
from tests.oracles import dense
from tests.support import assert_mean_is


@pytest.mark.slow
@pytest.mark.parametrize("dimension", [2, 3])
def test_unconditional_fields_have_the_mean_variance_and_variogram(dimension):
    model = (
        gk.Nugget(0.2)
        + gk.Spherical(0.7, (40, 12, 8)[:dimension], (60, 25, 15)[: 2 * dimension - 3])
        + gk.Exponential(0.4, 90)
    )
    points = 5e5 + np.random.default_rng(0).uniform(0, 25, (12, dimension))
    fields = gk.random_field(model, points, 4000, seed=3, mean=7)
    assert_mean_is(fields, 7)
    assert_mean_is((fields - 7) ** 2, 1.3)
    assert_mean_is((fields - 7) ** 4, 3 * 1.3**2)
    assert_mean_is(
        (fields[:, 1:] - fields[:, :1]) ** 2 / 2, 1.3 - dense.covariance(model, points[:1], points[1:])[0]
    )
