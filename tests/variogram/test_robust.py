import numpy as np
import pytest

import geokrige as gk
from tests.skgstat_cases import their_variogram

# scikit-gstat divides by zero while it fits.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def test_uniform_bins_are_uniform_within_a_band(isotropic):
    pairs = gk.empirical_variogram(isotropic, azimuth=0, bandwidth=5, binning="uniform", lags=5).pairs
    assert np.ptp(pairs) <= 2 < pairs.min()


def test_a_rule_cannot_ask_for_endless_bins():
    rng = np.random.default_rng(0)
    coords = np.vstack([rng.normal(size=(300, 2)), rng.uniform(0, 10_000, (20, 2))])
    clustered = gk.Samples(coords, rng.normal(size=320))
    with pytest.raises(gk.GeokrigeError, match="over 10,000 bins"):
        gk.empirical_variogram(clustered, binning="fd")
    assert 10 < len(gk.empirical_variogram(clustered, binning="fd", max_lag=5).pairs) < 200


def test_genton_takes_a_bounded_and_seeded_share_of_a_bin(isotropic):
    every = gk.empirical_variogram(isotropic, lags=1).pairs
    first, again, other = (
        gk.empirical_variogram(isotropic, lags=1, estimator="genton", seed=seed) for seed in (1, 1, 2)
    )
    assert first.pairs[0] == 600 < every[0]
    np.testing.assert_allclose(first.sampled_fraction, 600 / every)
    assert first.semivariance[0] == again.semivariance[0] != other.semivariance[0]


def test_a_rule_finds_the_short_lags_of_a_large_set():
    rng = np.random.default_rng(0)
    noise = gk.Samples(rng.uniform(0, 1000, (100_000, 2)), rng.normal(size=100_000))
    pairs = gk.empirical_variogram(noise, max_lag=1, binning="uniform").pairs
    assert len(pairs) == 15
    assert np.ptp(pairs) <= 2 < pairs.min()


@pytest.mark.parametrize(("estimator", "binning"), [("cressie", "uniform"), ("dowd", "sturges")])
def test_estimators_and_bins_are_theirs(isotropic, estimator, binning):
    found = gk.empirical_variogram(isotropic, lags=8, max_lag=50, estimator=estimator, binning=binning)
    np.testing.assert_allclose(found.edges[1:], their_variogram(isotropic, n_lags=8, bin_func=binning).bins)
    # A rule puts an edge on a pair, and the two packages close their bins at opposite ends.
    edges = found.edges + 1e-9
    expected = their_variogram(isotropic, estimator=estimator, bin_func=edges[1:]).experimental
    np.testing.assert_allclose(
        gk.empirical_variogram(isotropic, lags=edges, estimator=estimator).semivariance, expected
    )


@pytest.mark.slow
@pytest.mark.parametrize("estimator", ["cressie", "dowd", "genton"])
def test_robust_estimators_see_through_outliers_in_a_large_set(estimator):
    rng = np.random.default_rng(0)
    values = rng.normal(size=20_000)
    values[:20] = 100
    noise = gk.Samples(rng.uniform(0, 100, (20_000, 2)), values)
    found = gk.empirical_variogram(noise, lags=3, estimator=estimator, max_pairs=200_000)
    np.testing.assert_allclose(found.semivariance, 1, rtol=0.25)
    assert gk.empirical_variogram(noise, lags=3).semivariance.min() > 5


@pytest.mark.slow
@pytest.mark.parametrize("binning", ["even", "kmeans", "ward"])
def test_a_direction_takes_the_same_pairs_for_any_estimator(isotropic, binning):
    how = {"azimuth": 70, "bandwidth": 8, "lags": 5, "binning": binning}
    plain, robust = (
        gk.empirical_variogram(isotropic, estimator=name, **how) for name in ("matheron", "dowd")
    )
    assert plain.pairs.sum() > 100
    np.testing.assert_array_equal(plain.pairs, robust.pairs)
