import numpy as np
import pytest
from scipy import stats

import geokrige as gk
from tests.cases import FIELD_MODEL, field_samples
from tests.oracles import dense
from tests.support import assert_mean_is

MODEL = gk.Nugget(0.1) + gk.Exponential(0.7, 40)


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.parametrize("block_size", [None, 5, 30])
@pytest.mark.parametrize("transform", ["normal-score", gk.BoxCox(1)], ids=str)
def test_quantiles_stay_within_what_the_back_transform_can_give(transform, block_size):
    """Shares in per cent pile up at both ends, where a stretched distribution would spill over."""
    samples = field_samples(150, change=lambda scores: np.clip(50 + 60 * scores, 0.01, 100))
    model = FIELD_MODEL if transform == "normal-score" else gk.Nugget(100) + gk.Exponential(1500, 20)
    low, high = (0.01, 100) if transform == "normal-score" else (0, np.inf)
    estimate = gk.Kriging(samples, model, transform=transform).predict(
        np.random.default_rng(1).uniform(0, 100, (300, 2)),
        block_size=block_size,
        quantiles=(1e-4, 0.05, 0.5, 0.95, 1 - 1e-4),
        thresholds=(-0.001, 100.001),
    )
    quantiles = np.array(list(estimate.quantiles.values()))
    assert low <= quantiles.min() < 10
    assert 90 < quantiles.max() <= high
    assert (np.diff(quantiles, axis=0) >= 0).all()
    assert (estimate.exceedance[-0.001] == 1).all()
    assert estimate.exceedance[100.001].any() == (high > 100)
