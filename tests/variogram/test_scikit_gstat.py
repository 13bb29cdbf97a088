import inspect
import subprocess
import sys

import numpy as np
import pytest
import skgstat

import geokrige as gk
from geokrige.errors import GeokrigeWarning

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
LAGS = np.linspace(0.5, 90, 40)
VECTORS = np.outer(LAGS, [0.6, 0.8])


@pytest.fixture(scope="module")
def samples():
    coords = np.random.default_rng(0).uniform(0, 100, (120, 2))
    return gk.Samples(coords, gk.random_field(gk.Nugget(0.1) + gk.Spherical(1, 40), coords)[0])


def theirs(samples, **options):
    return skgstat.Variogram(np.array(samples.coords), np.array(samples.values), maxlag=50, **options)


@pytest.mark.parametrize("nugget", [True, False])
@pytest.mark.parametrize("kind", ["spherical", "exponential", "gaussian", "cubic", "stable", "matern"])
def test_their_fit_is_converted_exactly(samples, kind, nugget):
    variogram = theirs(samples, model=kind, use_nugget=nugget)
    model = gk.Kriging(samples, variogram).model
    np.testing.assert_allclose(model.semivariance(VECTORS), variogram.fitted_model(LAGS), rtol=1e-10)


def test_a_nested_model_goes_there_and_back(samples, tmp_path):
    model = gk.Nugget(0.2) + gk.Gaussian(0.5, 10) + gk.Matern(1, 60, smoothness=1.3)
    variogram = model.to_skgstat(samples)
    np.testing.assert_allclose(variogram.fitted_model(LAGS), model.semivariance(VECTORS), rtol=1e-12)
    summary = gk.krige(samples, output=tmp_path / "out.tif", model=variogram, cell_size=20)
    assert [entry["ranges"][0] for entry in summary["model"]["structures"]] == pytest.approx([10, 60])


def test_what_has_no_equal_is_refused(samples):
    with pytest.raises(gk.GeokrigeError, match="cityblock"):
        gk.Kriging(samples, theirs(samples, dist_func="cityblock"))
    with pytest.raises(gk.GeokrigeError, match="one range"):
        (gk.Nugget(0) + gk.Spherical(1, (9, 3))).to_skgstat(samples)


@pytest.mark.parametrize("options", [{"model": "stable+gaussian", "use_nugget": True}, {"normalize": True}])
def test_their_sums_and_normalized_fits_are_converted_exactly(samples, options):
    variogram = theirs(samples, **options)
    model = gk.Kriging(samples, variogram).model
    np.testing.assert_allclose(model.semivariance(VECTORS), variogram.fitted_model(LAGS), rtol=1e-10)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"model": "harmonize"}, "no exact equal"),
        ({"estimator": "entropy"}, "not a semivariance"),
        ({"fit_method": None}, "not fitted"),
        ({"fit_method": "manual", "fit_range": 9, "fit_sill": 1, "fit_nugget": -1}, "nugget.*'trf'"),
    ],
)
def test_a_curve_that_is_no_model_is_refused(samples, options, cause):
    variogram = theirs(samples, **options)
    with pytest.raises(gk.GeokrigeError, match=cause):
        gk.Kriging(samples, variogram)


def test_a_cross_variogram_is_refused(samples):
    cross = skgstat.Variogram(np.array(samples.coords), np.outer(samples.values, [1, 2]))
    with pytest.raises(gk.GeokrigeError, match="cross-variogram"):
        gk.Kriging(samples, cross)


@pytest.mark.filterwarnings("ignore:Perform analysis")
@pytest.mark.skipif(
    "multivariate" not in inspect.signature(skgstat.Variogram).parameters,
    reason="older versions have no aggregates",
)
def test_an_aggregate_of_variables_is_refused(samples):
    values = np.outer(samples.values, [1, 2, 3])
    aggregate = skgstat.Variogram(np.array(samples.coords), values, multivariate="aggregate")
    with pytest.raises(gk.GeokrigeError, match="several variables"):
        gk.Kriging(samples, aggregate)


def test_a_sum_that_lost_its_parameters_is_refused_until_refitted(samples):
    variogram = (gk.Gaussian(0.5, 10) + gk.Spherical(1, 60)).to_skgstat(samples)
    variogram.n_lags = 7
    with pytest.raises(gk.GeokrigeError, match="too few parameters"):
        gk.Kriging(samples, variogram)
    variogram.fit_method = "trf"
    assert len(gk.Kriging(samples, variogram).model.structures) == 2


def test_a_function_that_borrows_a_familys_name_is_refused(samples):
    @skgstat.models.variogram
    def gaussian(h, r, c0):
        return c0 * h / (h + r)

    variogram = theirs(samples, model=gaussian, fit_bounds=([1, 0], [50, 2]))
    with pytest.raises(gk.GeokrigeError, match="no exact equal"):
        gk.Kriging(samples, variogram)


@pytest.mark.parametrize(
    ("kind", "options", "notice"),
    [
        (skgstat.DirectionalVariogram, {"azimuth": 30}, "one direction"),
        (skgstat.Variogram, {"estimator": "genton"}, "a third"),
    ],
)
def test_a_misleading_curve_is_converted_with_a_notice(samples, kind, options, notice):
    variogram = kind(np.array(samples.coords), np.array(samples.values), maxlag=30, **options)
    with pytest.warns(GeokrigeWarning, match=notice):
        model = gk.Kriging(samples, variogram).model
    np.testing.assert_allclose(model.semivariance(VECTORS), variogram.fitted_model(LAGS), rtol=1e-10)


def test_our_model_outlasts_a_change_of_their_bins(samples):
    model = gk.Nugget(0.2) + gk.Matern(1, 60, smoothness=1.3)
    variogram = model.to_skgstat(samples)
    variogram.n_lags = 7
    np.testing.assert_allclose(variogram.fitted_model(LAGS), model.semivariance(VECTORS), rtol=1e-12)


def test_their_data_are_on_the_scale_of_our_model(samples):
    model = gk.Model(0.1, (gk.Spherical(1, 40),), transform="log")
    variogram = model.to_skgstat(gk.Samples(samples.coords, np.exp(samples.values)))
    np.testing.assert_allclose(variogram.values, samples.values)
    with pytest.raises(gk.GeokrigeError, match="above 0"):
        model.to_skgstat(samples)


def test_uniform_bins_are_uniform_within_a_band(samples):
    pairs = gk.empirical_variogram(samples, azimuth=0, bandwidth=5, binning="uniform", lags=5).pairs
    assert np.ptp(pairs) <= 2 < pairs.min()


def test_a_rule_cannot_ask_for_endless_bins():
    rng = np.random.default_rng(0)
    coords = np.vstack([rng.normal(size=(300, 2)), rng.uniform(0, 10_000, (20, 2))])
    clustered = gk.Samples(coords, rng.normal(size=320))
    with pytest.raises(gk.GeokrigeError, match="over 10,000 bins"):
        gk.empirical_variogram(clustered, binning="fd")
    assert 10 < len(gk.empirical_variogram(clustered, binning="fd", max_lag=5).pairs) < 200


def test_genton_takes_a_bounded_and_seeded_share_of_a_bin(samples):
    every = gk.empirical_variogram(samples, lags=1).pairs
    first, again, other = (
        gk.empirical_variogram(samples, lags=1, estimator="genton", seed=seed) for seed in (1, 1, 2)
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
def test_estimators_and_bins_are_theirs(samples, estimator, binning):
    found = gk.empirical_variogram(samples, lags=8, max_lag=50, estimator=estimator, binning=binning)
    np.testing.assert_allclose(found.edges[1:], theirs(samples, n_lags=8, bin_func=binning).bins)
    # A rule puts an edge on a pair, and the two packages close their bins at opposite ends.
    edges = found.edges + 1e-9
    expected = theirs(samples, estimator=estimator, bin_func=edges[1:]).experimental
    np.testing.assert_allclose(
        gk.empirical_variogram(samples, lags=edges, estimator=estimator).semivariance, expected
    )


@pytest.mark.parametrize("estimator", ["cressie", "dowd", "genton"])
def test_robust_estimators_see_through_outliers_in_a_large_set(estimator):
    rng = np.random.default_rng(0)
    values = rng.normal(size=20_000)
    values[:20] = 100
    noise = gk.Samples(rng.uniform(0, 100, (20_000, 2)), values)
    found = gk.empirical_variogram(noise, lags=3, estimator=estimator, max_pairs=200_000)
    np.testing.assert_allclose(found.semivariance, 1, rtol=0.25)
    assert gk.empirical_variogram(noise, lags=3).semivariance.min() > 5


@pytest.mark.parametrize("binning", ["even", "kmeans", "ward"])
def test_a_direction_takes_the_same_pairs_for_any_estimator(samples, binning):
    how = {"azimuth": 70, "bandwidth": 8, "lags": 5, "binning": binning}
    plain, robust = (gk.empirical_variogram(samples, estimator=name, **how) for name in ("matheron", "dowd"))
    assert plain.pairs.sum() > 100
    np.testing.assert_array_equal(plain.pairs, robust.pairs)


def test_a_plain_fit_imports_neither_scikit_gstat_nor_matplotlib(sample_rasters):
    script = "import sys, geokrige; geokrige.fit(sys.argv[1], 'zinc')"
    script += "; print({'skgstat', 'matplotlib'} & {*sys.modules})"
    assert (
        subprocess.check_output([sys.executable, "-c", script, sample_rasters / "meuse.gpkg"]).strip()
        == b"set()"
    )
