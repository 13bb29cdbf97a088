import numpy as np
import pytest
from scipy import special, stats

import geokrige as gk
from tests import dense
from tests.kriging.test_simulation import assert_mean_is

MODEL = gk.Nugget(0.1) + gk.Exponential(0.7, 40)


@pytest.mark.parametrize(
    ("transform", "inverse"), [("log", np.exp), (gk.BoxCox(0.2), lambda y: (1 + 0.2 * y) ** 5)]
)
@pytest.mark.parametrize("block", [False, True])
def test_ordinary_back_transforms_are_unbiased_where_the_plain_formula_is_not(transform, inverse, block):
    """With four neighbours far away, the Lagrange term matters."""
    rng = np.random.default_rng(0)
    layout, offsets = np.array([[20.0, 0], [0, 25], [-30, 0], [5, -20]]), dense.block_nodes((16, 16), 2)
    points = np.r_[layout, offsets if block else [[0, 0]]]
    scores = 2 + rng.multivariate_normal(
        np.zeros(len(points)), dense.covariance(MODEL, points, points), 40_000
    )
    # The fields lie side by side, far enough apart that each target sees only its own samples.
    centres = 1000.0 * np.c_[np.arange(40_000) % 200, np.arange(40_000) // 200]
    samples = gk.Samples((centres[:, None] + layout).reshape(-1, 2), inverse(scores[:, :4]).ravel())
    how = {"block_size": 16, "discretize": 2} if block else {}
    estimate = gk.Kriging(samples, MODEL, search=gk.Search(4), transform=transform).predict(centres, **how)
    truth = inverse(scores[:, 4:]).mean(axis=1)
    assert_mean_is(estimate.prediction - truth, 0)
    if transform == "log":
        logs = gk.Kriging(samples.with_values(scores[:, :4].ravel()), MODEL, search=gk.Search(4)).predict(
            centres
        )
        assert np.exp(logs.prediction + logs.variance / 2).mean() > 1.1 * truth.mean()


def test_simple_lognormal_kriging_has_its_closed_forms(scene):
    samples, model, targets = scene
    logs = gk.Kriging(samples.with_values(np.log(samples.values)), model, mean=1.5).predict(targets)
    known = stats.lognorm(logs.standard_error, scale=np.exp(logs.prediction))
    found = gk.Kriging(samples, model, mean=1.5, transform="log").predict(
        targets, quantiles=[0.5, 0.9], thresholds=[6, -1]
    )
    dense.assert_same(found, (known.mean(), known.var()))
    np.testing.assert_allclose([found.quantiles[0.5], found.quantiles[0.9]], [known.median(), known.ppf(0.9)])
    np.testing.assert_allclose([found.exceedance[6], found.exceedance[-1]], [known.sf(6), np.ones(12)])


@pytest.mark.parametrize("block_size", [None, 20])
def test_box_cox_of_power_one_only_shifts_and_near_zero_is_the_logarithm(scene, block_size):
    samples, model, targets = scene
    samples = samples.with_values(samples.values + 30)

    def result(transform):
        kriging = gk.Kriging(samples, model, transform=transform)
        found = kriging.predict(targets, block_size=block_size, discretize=2, quantiles=0.2, thresholds=35.2)
        return found.prediction, found.variance, found.quantiles[0.2], found.exceedance[35.2]

    np.testing.assert_allclose(result(gk.BoxCox(1)), result(None), rtol=1e-7)
    np.testing.assert_allclose(result(gk.BoxCox(1e-7))[:2], result("log")[:2], rtol=1e-4)


@pytest.mark.parametrize(("transform", "mean"), [("log", 1.6), (gk.BoxCox(0.5), 2.5), ("normal-score", 0.0)])
@pytest.mark.parametrize("block_size", [None, 15])
def test_quantiles_and_probabilities_match_the_realisations(scene, transform, mean, block_size):
    samples, model, targets = scene
    kriging, how = (
        gk.Kriging(samples, model, transform=transform, mean=mean),
        {"block_size": block_size, "discretize": 2},
    )
    estimate = kriging.predict(targets[:4], quantiles=(0.1, 0.5, 0.9), thresholds=5.2, **how)
    found = kriging.simulate(targets[:4], 2000, **how)
    for share, quantile in estimate.quantiles.items():
        assert_mean_is(found < quantile, share)
    assert_mean_is(found > 5.2, estimate.exceedance[5.2])


def test_normal_scores_keep_tied_zeros_and_the_mean_of_the_data():
    rng = np.random.default_rng(0)
    values = np.maximum(rng.lognormal(size=400) - 1, 0)
    samples = gk.Samples(rng.uniform(0, 100, (400, 2)), values)
    kriging = gk.Kriging(samples, gk.Spherical(1, 5), mean=0, transform="normal-score")
    far = kriging.predict([[150, 150]], thresholds=(0, 1e3))
    assert far.prediction[0] == pytest.approx(values.mean(), rel=0.01)
    assert far.exceedance[0][0] == pytest.approx((values > 0).mean(), abs=1 / 400)
    assert far.exceedance[1e3][0] == 0
    np.testing.assert_allclose(kriging.predict(samples.coords).prediction, values, atol=1e-7)


def test_the_box_cox_power_is_fitted_and_travels_with_the_model():
    rng = np.random.default_rng(0)
    samples = gk.Samples(rng.uniform(0, 100, (300, 2)), special.inv_boxcox(rng.normal(6, 2.5, 300), 0.3))
    model = gk.fit_model(samples, transform="boxcox").model
    assert model.transform.power == pytest.approx(
        stats.boxcox_normmax(samples.values, method="mle"), abs=0.026
    )
    assert (
        gk.Kriging(samples.subset(slice(20)), model, transform="boxcox").settings["boxcox_power"]
        == model.transform.power
    )
    for other in (None, "log", gk.BoxCox(1.5)):
        with pytest.raises(gk.GeokrigeError, match="fitted with --transform boxcox --boxcox-power"):
            gk.Kriging(samples, model, transform=other)


def test_a_small_measurement_error_is_carried_through_the_transform_by_its_slope(scene):
    samples, model, _ = scene
    with pytest.warns(gk.GeokrigeWarning, match="slope"):
        kriging = gk.Kriging(samples.with_values(samples.values, error=1e-4), model, transform="log")
    logs = samples.with_values(np.log(samples.values), error=1e-4 / samples.values**2)
    np.testing.assert_allclose(
        np.diag(kriging.posterior(samples.coords).covariance),
        gk.Kriging(logs, model).predict(samples.coords).variance,
        rtol=1e-3,
    )


def test_measurement_error_passes_unchanged_through_a_linear_transform(scene):
    samples, model, targets = scene
    errors = np.resize([0, 1e-12, 1e-5, 0.01, 2, 50], 40)
    samples = samples.with_values(samples.values + 100 + 30 * (np.arange(40) == 4), error=errors)
    found = gk.Kriging(samples, model, transform=gk.BoxCox(1)).posterior(targets)
    np.testing.assert_allclose(found.mean + 1, gk.Kriging(samples, model).predict(targets).prediction)


def test_a_sample_with_a_vast_error_has_no_say(scene):
    samples, model, targets = scene
    found, without = (
        gk.Kriging(given, model, transform="log").predict(targets).prediction
        for given in (
            samples.with_values(samples.values, error=[1e8] + [0] * 39),
            samples.subset(slice(1, None)),
        )
    )
    np.testing.assert_allclose(found, without, rtol=1e-5)


def test_a_large_measurement_error_does_not_raise_a_lognormal_map():
    """The slope at the measured values gives a map about 15% too high."""
    rng, model = np.random.default_rng(0), gk.Exponential(0.25, 10)
    coords = rng.uniform(0, 100, (3000, 2))
    truth = 12 * np.exp(gk.random_field(model, coords, seed=0)[0])
    noisy = np.maximum(truth + rng.normal(0, 4, 3000), 1e-9)
    clean, found = (
        gk.Kriging(samples, model, transform="log", search=gk.Search(16)).predict(coords + 1).prediction
        for samples in (gk.Samples(coords, truth), gk.Samples(coords, noisy, error=16))
    )
    assert found.mean() == pytest.approx(clean.mean(), rel=0.02)
