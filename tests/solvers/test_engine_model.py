import numpy as np
import pytest

import geokrige as gk
from geokrige.engine.covariance import node_covariances
from geokrige.solvers.engine_model import engine_covariance
from tests.cases import EVERY_KIND
from tests.oracles import dense


@pytest.mark.parametrize("structure", EVERY_KIND)
def test_the_engine_evaluates_each_formula_to_rounding(structure):
    distances = np.r_[0, np.geomspace(1e-9, 1e5, 3999)]
    offsets, found = np.zeros((500, 2, 3, 8)), np.empty((500, 3, 8))
    offsets[:, 1, 0] = distances.reshape(500, 8)
    node_covariances(engine_covariance(gk.Nugget(0) + structure), offsets, np.ones((500, 2, 8)), found)
    if structure.kind == "matern" and structure.smoothness > 10:
        expected = 2 * structure.correlation(distances / 50)
    else:
        expected = dense.covariance(
            gk.Nugget(0) + structure, np.zeros((1, 2)), np.c_[distances, 0 * distances]
        )[0]
    np.testing.assert_allclose(found[:, 1].ravel(), expected, rtol=1e-12, atol=1e-12)
