import numpy as np
import pytest

import geokrige as gk
from tests.oracles import dense


@pytest.mark.parametrize(
    "search", [gk.Search("all"), gk.Search(14), gk.Search(30, radius=45.0, min_samples=8)]
)
@pytest.mark.parametrize("block", [False, True])
@pytest.mark.parametrize("intrinsic", [False, True])
def test_weights_and_multipliers_solve_the_system(scene, search, block, intrinsic):
    samples, model, targets = scene
    model = gk.Nugget(0.1) + gk.ThinPlate(1, 50) if intrinsic else model
    # Some targets lie close together, so that they share a factorisation.
    targets = np.r_[targets, 50 + np.random.default_rng(0).uniform(0, 12, (16, samples.dimension))]
    kriging = gk.Kriging(samples, model, search=search, trend=1)
    found = kriging.weights(targets, block_size=6 if block else None)
    offsets = dense.block_nodes([6] * samples.dimension) if block else 0
    for target, neighbours, weights, multipliers in zip(
        targets, found.neighbours, found.weights, found.multipliers, strict=True
    ):
        chosen = np.sort(dense.neighbours(samples.coords, target, kriging.search))
        assert neighbours[neighbours >= 0].tolist() == chosen.tolist()
        if len(chosen):
            near, weights, nodes = (
                samples.coords[chosen],
                weights[: len(chosen)],
                np.atleast_2d(target + offsets),
            )
            left = dense.covariance(model, near, near) @ weights + dense.polynomial(near, 1) @ multipliers
            np.testing.assert_allclose(left, dense.covariance(model, near, nodes).mean(axis=1), atol=1e-9)
            np.testing.assert_allclose(weights @ dense.polynomial(near, 1), np.r_[1, target], atol=1e-9)
