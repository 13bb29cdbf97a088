import numpy as np
import pytest

from geokrige.variogram.lag_map import variogram_map
from tests.cases import all_pairs, laid_out


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("name", ["uniform", "lattice"])
def test_map_matches_brute_force(name, dimension):
    samples = laid_out(name, dimension)
    result = variogram_map(samples, lags=3, max_lag=30)
    lags, halves = all_pairs(samples)
    lags, halves = np.vstack([lags, -lags]), np.tile(halves, 2)
    image = (lags * [1, -1, -1][:dimension])[:, ::-1]
    edges = [np.arange(-35, 36, 10)] * dimension
    pairs, sums = np.histogramdd(image, edges)[0], np.histogramdd(image, edges, weights=halves)[0]
    np.testing.assert_allclose(result.semivariance, sums / np.where(pairs, pairs, np.nan), rtol=1e-12)
    pairs[(3,) * dimension] /= 2
    np.testing.assert_array_equal(result.pairs, pairs)
    np.testing.assert_array_equal(result.offsets, np.arange(-30, 31, 10))


def test_a_sampled_map_scales_up_to_the_full_one():
    samples = laid_out("uniform", 2, 2000)
    exact, sampled = variogram_map(samples, lags=4), variogram_map(samples, lags=4, max_pairs=500_000)
    assert sampled.sampled_fraction[0, 0] < 0.5 < sampled.sampled_fraction[4, 4]
    expected = exact.pairs * sampled.sampled_fraction
    assert (np.abs(sampled.pairs - expected) <= 5 * np.sqrt(expected)).all()
