from contextlib import suppress

import numpy as np
import pytest

import geokrige as gk
from tests.fuzzing import ROUNDS, hard_samples


def hard_kriging(rng, samples):
    sill, dimension = 10.0 ** rng.integers(-8, 8), samples.dimension
    shape = sill, 10.0 ** rng.uniform(-2, 5, dimension), rng.uniform(0, 90, 2 * dimension - 3)
    families = [gk.Spherical, gk.Gaussian, gk.Cubic, gk.Exponential, gk.Linear, gk.ThinPlate]
    structures = [
        *(family(*shape) for family in families),
        gk.Matern(*shape, smoothness=20),
        gk.Power(*shape, exponent=1.99),
    ]
    searches = [
        None,
        gk.Search(1),
        gk.Search(4, sectors=4),
        gk.Search(8, min_samples=2, radius=30),
        gk.Search(9, max_per_group=2, min_groups=2),
    ]
    means = [
        {},
        {},
        {"trend": 1},
        {"trend": 2},
        {"mean": 0.5},
        {"drift": lambda at: at[:, 0] > 50},
        {"prior": gk.Prior([0], [[1]])},
    ]
    model = gk.Nugget(rng.choice([0, 0, sill / 10])) + structures[rng.integers(8)]
    transform = [None, None, None, "log", "boxcox", "normal-score"][rng.integers(6)]
    return gk.Kriging(
        samples, model, search=searches[rng.integers(5)], transform=transform, **means[rng.integers(7)]
    )


@pytest.mark.parametrize("seed", range(4 * ROUNDS))
def test_no_negative_variance_and_no_nan_without_a_status(seed):
    estimated = 0
    for trial in range(100):
        rng = np.random.default_rng([seed, trial])
        with suppress(gk.GeokrigeError):
            samples = hard_samples(rng)
            kriging, near = hard_kriging(rng, samples), samples.coords[rng.integers(len(samples), size=9)]
            targets = near + rng.normal(size=near.shape) * rng.choice([0, 1e-9, 1, 50, 1e7], (9, 1))
            found = kriging.predict(
                targets, block_size=[None, 1e-6, 20][rng.integers(3)], discretize=2, quantiles=[0.9]
            )
            has_estimate = np.isin(found.status, [gk.Status.OK, gk.Status.REGULARIZED])
            for layer in (found.prediction, found.variance, found.quantiles[0.9]):
                assert (np.isfinite(layer) == has_estimate).all(), trial
            assert (found.variance[has_estimate] >= 0).all(), trial
            estimated += has_estimate.any()
            assert not (gk.cross_validate(kriging).variance < 0).any(), trial
    assert estimated > 25
