import numpy as np
import pytest

from geokrige.solvers.iterative.covariance_sums import CovarianceSums
from tests.layouts import MODELS, clusters
from tests.oracles import dense


@pytest.mark.parametrize("family", ["nested", "matern", "thin-plate"])
@pytest.mark.parametrize("error", [1e-4, 1e-9])
@pytest.mark.parametrize("area", [0.0, 1.0], ids=["counted", "grid"])
def test_a_sum_is_as_accurate_as_was_asked(family, error, area):
    random = np.random.default_rng(0)
    coords, weights = clusters(1500, random), random.normal(size=1500)
    targets = np.vstack([random.uniform(-200, 1200, (300, 2)), coords[:300] + 0.1])
    sums = CovarianceSums(MODELS[family], coords)
    sums.allow(error)
    found = sums.at(sums.spread(weights), targets.T, area)
    expected = dense.covariance(MODELS[family], targets, coords, nugget=False) @ weights
    assert np.abs(found - expected).max() <= error * np.linalg.norm(weights)
