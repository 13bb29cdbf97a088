import math

import numpy as np
import pytest

import geokrige as gk
from geokrige.model.covariance.matern import matern_scale
from tests.cases import DECAYING


@pytest.mark.parametrize("structure", DECAYING)
def test_the_range_is_where_the_correlation_is_e_to_the_minus_three(structure):
    model = gk.Nugget(0.3) + structure
    assert model.covariance([[0, 0], [30, 40]]) == pytest.approx([2.3, 2 * math.exp(-3)], rel=1e-12)


def test_matern_has_its_closed_forms():
    r = np.linspace(0, 3, 50)
    assert gk.Matern(1, 1, smoothness=0.5).correlation(r) == pytest.approx(np.exp(-3 * r), rel=1e-12)
    x = r * matern_scale(1.5)
    assert gk.Matern(1, 1, smoothness=1.5).correlation(r) == pytest.approx((1 + x) * np.exp(-x), rel=1e-12)


def test_nothing_is_called_just_sill():
    with pytest.raises(TypeError):
        gk.Spherical(sill=1, ranges=10)
