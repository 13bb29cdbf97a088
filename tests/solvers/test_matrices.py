import numpy as np

import geokrige as gk
from geokrige.solvers.matrices import covariance_matrix


def test_the_exponential_is_computed_to_rounding():
    points = np.zeros((4000, 3))
    points[1:, 0] = np.geomspace(1e-12, 60, 3999)
    found = covariance_matrix(gk.Model(0.0, (gk.Exponential(1, 1),)), points, points[:1])[:, 0]
    assert (np.abs(found / np.exp(-3 * points[:, 0]) - 1) <= 1e-15 * (1 + 3 * points[:, 0])).all()
