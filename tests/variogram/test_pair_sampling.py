import numpy as np
import pytest

from geokrige.base.notices import collect_notices
from geokrige.data.samples import Samples
from geokrige.variogram.empirical import empirical_variogram
from tests.cases import laid_out
from tests.support import notice


@pytest.mark.slow
@pytest.mark.parametrize(("name", "dimension"), [("uniform", 2), ("clustered", 2), ("clustered", 3)])
def test_sampling_is_unbiased_in_each_bin(name, dimension):
    samples, edges = laid_out(name, dimension, 1500), [0, 1, 4, 16, 32, 48, 64, 100]
    exact = empirical_variogram(samples, lags=edges)
    draws = [empirical_variogram(samples, lags=edges, max_pairs=100_000, seed=seed) for seed in range(40)]
    assert draws[0].sampled_fraction.min() < 0.2
    assert draws[0].pairs.sum() <= 100_000
    for estimates, truth in [
        (np.array([draw.semivariance for draw in draws]), exact.semivariance),
        (np.array([draw.pairs / draw.sampled_fraction for draw in draws]), exact.pairs),
    ]:
        standard_error = estimates.std(axis=0) / np.sqrt(len(draws))
        assert (np.abs(estimates.mean(axis=0) - truth) <= 4 * standard_error + 1e-9).all()


def test_sampling_keeps_the_short_lags_and_is_reported():
    samples, edges = laid_out("uniform", 2, 3000), [0, 1, 2, 50, 100]
    with collect_notices() as notices:
        exact = empirical_variogram(samples, lags=edges)
    assert not notices
    with notice("pairs-sampled"):
        sampled = empirical_variogram(samples, lags=edges, max_pairs=100_000)
    assert sampled.sampled_fraction[:2].tolist() == [1, 1]
    np.testing.assert_array_equal(sampled.pairs[:2], exact.pairs[:2])


def test_a_tight_cluster_does_not_starve_the_long_lags():
    rng = np.random.default_rng(0)
    coords = np.vstack([rng.uniform(0, 1, (5000, 2)), rng.uniform(1000, 1200, (100, 2))])
    variogram = empirical_variogram(Samples(coords, rng.normal(size=5100)), lags=[0, 5, 50], max_pairs=50_000)
    assert variogram.sampled_fraction[0] < 0.01
    assert variogram.sampled_fraction[1] == 1
