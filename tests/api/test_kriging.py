"""What must hold of kriging whatever the data, and its equals in other libraries."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyproj import Transformer
from scipy.interpolate import RBFInterpolator
from sklearn.gaussian_process import GaussianProcessRegressor, kernels

import geokrige as gk
from tests.cases import AROUND_CORNERS
from tests.oracles import dense
from tests.support import CORNER_MODEL, CORNER_SAMPLES

SEARCHES = pytest.mark.parametrize("search", [gk.Search("all"), gk.Search(16)], ids=["global", "moving"])


def layers(estimate):
    return np.array([estimate.prediction, estimate.variance])


@SEARCHES
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"mean": 4.0},
        {"trend": 2},
        {"prior": gk.Prior([4], [[2]])},
        *({"transform": name} for name in ("log", "boxcox", "normal-score")),
    ],
)
def test_exact_interpolation(scene, search, options):
    samples, model, _ = scene
    estimate = gk.Kriging(samples, model, search=search, **options).predict(samples.coords)
    np.testing.assert_allclose(estimate.prediction, samples.values, rtol=1e-8)
    np.testing.assert_allclose(estimate.variance, 0, atol=1e-11)


def test_ordinary_is_simple_kriging_around_the_gls_mean(scene):
    samples, model, targets = scene
    ordinary = gk.Kriging(samples, model)
    simple = gk.Kriging(samples, model, mean=ordinary.coefficients().mean[0])
    np.testing.assert_allclose(
        ordinary.predict(targets).prediction, simple.predict(targets).prediction, rtol=1e-10
    )


@SEARCHES
@pytest.mark.parametrize("block_size", [None, 8])
def test_variance_rises_from_simple_to_ordinary_to_universal(scene, search, block_size):
    samples, model, targets = scene
    variances = [
        gk.Kriging(samples, model, search=search, **mean).predict(targets, block_size=block_size).variance
        for mean in ({"mean": 5.0}, {}, {"trend": 1}, {"trend": 2})
    ]
    assert (np.diff(variances, axis=0) > 0).all()


@SEARCHES
@pytest.mark.parametrize("block_size", [None, 8])
def test_bayesian_tends_to_simple_and_to_universal(scene, search, block_size):
    samples, model, targets = scene
    believed = np.array([4.0, 0.01, -0.02, 0.005][: samples.dimension + 1])

    def result(**mean):
        return layers(
            gk.Kriging(samples, model, search=search, **mean).predict(targets, block_size=block_size)
        )

    def bayesian(variance):
        return result(trend=1, prior=gk.Prior(believed, variance * np.eye(len(believed))))

    np.testing.assert_allclose(
        bayesian(1e-14), result(mean=lambda at: believed[0] + at @ believed[1:]), rtol=1e-8
    )
    np.testing.assert_allclose(bayesian(1e11), result(trend=1), rtol=1e-8)


def test_bayesian_is_simple_kriging_with_the_prior_added_to_the_covariance(scene):
    samples, model, targets = scene
    rng = np.random.default_rng(0)

    def terms(at):
        return np.c_[dense.polynomial(at, 2), np.cos(at[:, 1] / 9)]

    root = rng.normal(size=(terms(targets).shape[1],) * 2) / np.abs(terms(targets)).mean(axis=0)[:, None]
    prior = gk.Prior(root[:, 0], root @ root.T)

    def total(first, second):
        return dense.covariance(model, first, second) + terms(first) @ prior.covariance @ terms(second).T

    gain = np.linalg.solve(total(samples.coords, samples.coords), total(samples.coords, targets)).T
    mean = terms(targets) @ prior.mean + gain @ (samples.values - terms(samples.coords) @ prior.mean)
    covariance = total(targets, targets) - gain @ total(samples.coords, targets)
    kriging = gk.Kriging(samples, model, trend=2, drift=lambda at: np.cos(at[:, 1] / 9), prior=prior)
    dense.assert_same(kriging.predict(targets), (mean, np.diag(covariance)))
    np.testing.assert_allclose(kriging.posterior(targets).covariance, covariance, atol=1e-8)


def test_repeated_noisy_samples_equal_their_merged_form(scene):
    samples, model, targets = scene
    rng = np.random.default_rng(1)
    coords = np.r_[samples.coords, samples.coords[[0, 0, 0, 7]]]
    values, errors = np.r_[samples.values, 3, 6, 7, 4], rng.uniform(0.1, 1, 44)
    # Unmerged, with the repeats sharing the nugget of their place.
    matrix = np.block(
        [[dense.covariance(model, coords, coords) + np.diag(errors), np.ones((44, 1))], [np.ones(44), 0]]
    )
    targets = np.r_[targets, coords[:1]]
    right = np.r_[dense.covariance(model, coords, targets), np.ones((1, 13))]
    solution = np.linalg.solve(matrix, right)
    merged = gk.Samples(coords, values, error=errors)
    assert len(merged) == 40
    expected = values @ solution[:44], model.total_sill - (solution * right).sum(axis=0)
    dense.assert_same(gk.Kriging(merged, model).predict(targets), expected)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"trend": 2},
        {"mean": lambda at: np.sqrt(at[:, 0] + 20)},
        {"transform": "log"},
        {"transform": "normal-score"},
    ],
)
def test_a_global_block_estimate_is_the_mean_of_its_nodes(scene, options):
    samples, model, targets = scene
    kriging, size = gk.Kriging(samples, model, **options), (12.0, 8.0, 4.0)[: samples.dimension]
    nodes = (targets[:, None] + dense.block_nodes(size, 3)).reshape(-1, samples.dimension)
    expected = kriging.predict(nodes).prediction.reshape(len(targets), -1).mean(axis=1)
    np.testing.assert_allclose(
        kriging.predict(targets, block_size=size, discretize=3).prediction, expected, rtol=1e-10
    )


@pytest.mark.parametrize("smoothness", [0.5, 1.5, 2.5])
def test_simple_kriging_with_noise_is_gaussian_process_regression(scene, smoothness):
    samples, _, targets = scene
    noise = np.linspace(0.05, 0.4, len(samples))
    kernel = 1.7 * kernels.Matern(25.0, nu=smoothness)
    process = GaussianProcessRegressor(kernel, alpha=noise, optimizer=None).fit(
        samples.coords, samples.values
    )
    mean, covariance = process.predict(targets, return_cov=True)
    # scikit-learn's length is the scale times √(2ν); ours is where its correlation falls to e⁻³.
    reach = dense.optimize.brentq(
        lambda h: kernel([[0.0]], [[h]])[0, 0] - 1.7 * np.exp(-3), 1, 500, xtol=1e-13
    )
    kriging = gk.Kriging(
        samples.with_values(samples.values, error=noise), gk.Matern(1.7, reach, smoothness=smoothness), mean=0
    )
    dense.assert_same(kriging.predict(targets), (mean, np.diag(covariance)))
    posterior = kriging.posterior(targets)
    np.testing.assert_allclose(posterior.mean, mean, atol=1e-9)
    np.testing.assert_allclose(posterior.covariance, covariance, atol=1e-9)
    assert kriging.log_likelihood() == pytest.approx(process.log_marginal_likelihood_value_, rel=1e-10)


@pytest.mark.parametrize("neighbours", [None, 15])
@pytest.mark.parametrize("smoothing", [0.0, 50.0])
@pytest.mark.parametrize("scale", [1.0, 300.0])
def test_thin_plate_is_scipys_spline(scene, neighbours, smoothing, scale):
    samples, _, targets = scene
    spline = RBFInterpolator(samples.coords, samples.values, neighbours, smoothing, "thin_plate_spline")
    noisy = samples.with_values(samples.values, error=smoothing)
    kriging = gk.Kriging(noisy, gk.ThinPlate(scale**2, scale), trend=1, search=gk.Search(neighbours or "all"))
    np.testing.assert_allclose(kriging.predict(targets).prediction, spline(targets), rtol=1e-8)


def test_the_variance_of_a_new_observation_adds_its_error(scene):
    samples, model, targets = scene
    kriging = gk.Kriging(samples.with_values(samples.values, error=0.3), model)
    field, observed = kriging.predict(targets), kriging.predict(targets, observation_error=0.3)
    np.testing.assert_allclose(layers(observed), layers(field) + np.array([[0], [0.3]]))


def test_nugget_and_measurement_error_differ():
    exact = gk.Kriging(CORNER_SAMPLES, gk.Nugget(0.5) + CORNER_MODEL).predict([[0, 0]])
    assert (exact.prediction[0], exact.variance[0]) == pytest.approx((1, 0), abs=1e-12)
    noisy = gk.Kriging(CORNER_SAMPLES.with_values(CORNER_SAMPLES.values, error=0.5), CORNER_MODEL).predict(
        [[0, 0]]
    )
    assert noisy.prediction > 1.2
    assert 0.1 < noisy.variance < 0.5
    vague, absent = (
        gk.Kriging(part, CORNER_MODEL).predict(AROUND_CORNERS)
        for part in (
            CORNER_SAMPLES.with_values(CORNER_SAMPLES.values, error=[1e9, 0, 0, 0]),
            CORNER_SAMPLES.subset([1, 2, 3]),
        )
    )
    assert_allclose([vague.prediction, vague.variance], [absent.prediction, absent.variance], atol=1e-8)


def keywords(*functions):
    parameters = (one for function in functions for one in inspect.signature(function).parameters.values())
    return {one.name: one.default for one in parameters if one.kind is one.KEYWORD_ONLY}


def test_the_steps_take_the_keywords_of_krige_with_their_defaults():
    steps = keywords(gk.read_samples, gk.fit_model, gk.Kriging, gk.Kriging.predict, gk.write_geotiff)
    whole = keywords(gk.krige)
    as_arguments = {"model", "at", "cell_size", "bounds", "bounds_crs", "grid_crs", "like"}
    whole_jobs_only = {"by", "date_order", "period", "fit_each", "classes", "indicator", "report"}
    assert whole.keys() - steps.keys() <= as_arguments | whole_jobs_only
    assert steps.keys() - whole.keys() <= {"covariates", "gradients"}
    # Both defaults of each of these mean the same.
    assert {name for name in whole.keys() & steps.keys() if whole[name] != steps[name]} == {
        "secondary",
        "support",
    }


def test_the_same_words_give_the_same_estimate_in_steps_and_in_one_call():
    random = np.random.default_rng(0)
    coords = random.uniform(0, 2000, (40, 2)) + np.array([500_000, 5_000_000])
    samples = gk.Samples(coords, random.lognormal(size=40), crs=32631, groups=np.arange(40) // 2)
    at = np.column_stack(Transformer.from_crs(32631, 32632, always_xy=True).transform(*(coords[:9] + 30).T))
    search = {"min_samples": 2, "radius": 900, "sectors": 4, "max_per_group": 1, "min_groups": 2}
    words = {"max_samples": 8, "search_ranges": (2, 1), "search_angles": 30, **search}
    words |= {"transform": "boxcox", "boxcox_power": 0.5}
    model = gk.Nugget(0.1) + gk.Spherical(1, 800)
    kriging = gk.Kriging(samples, model, **words)
    assert kriging.search == gk.Search(8, ranges=(2, 1), angles=(30,), **search)
    assert kriging.settings["boxcox_power"] == 0.5
    whole = gk.interpolate(samples, model=model, at=at, at_crs=32632, **words)
    assert_allclose(layers(kriging.predict(at, at_crs=32632)), layers(whole))
    assert_allclose(layers(kriging.predict(coords[:9] + 30)), layers(whole), rtol=1e-6)
    assert_allclose(kriging.simulate(at, at_crs=32632), kriging.simulate(at, crs=32632))
    with pytest.raises(gk.GeokrigeError, match="at_crs"):
        kriging.predict(at, crs=32631, at_crs=32632)


def test_a_keyword_replaces_one_field_of_the_search():
    kriging = gk.Kriging(CORNER_SAMPLES, CORNER_MODEL, search=gk.Search(3, radius=50), max_samples=2)
    assert (kriging.search.max_samples, kriging.search.radius) == (2, 50)


def test_the_standard_error_is_exported_on_request():
    kriging = gk.Kriging(CORNER_SAMPLES, CORNER_MODEL)
    assert "standard_error" not in kriging.predict([[3, 4]]).to_geodataframe()
    table = kriging.predict([[3, 4]], standard_error=True).to_geodataframe()
    assert_allclose(table.standard_error**2, table.variance)
