import numpy as np
import pytest

from geokrige.data.samples import Samples
from geokrige.variogram.directional_bins import directional_bins


@pytest.mark.parametrize("dimension", [2, 3])
def test_directional_bins_know_how_their_pairs_lie(dimension):
    axis = np.array([2.0, -3.0, 6.0])[:dimension]
    bins = directional_bins(Samples(np.arange(20)[:, None] * axis, np.arange(20)))
    assert np.allclose(bins.orientation, np.outer(axis, axis) / (axis @ axis))
    assert (bins.distance[0], bins.semivariance[0]) == pytest.approx((np.linalg.norm(axis), 0.5))
