import json

import numpy as np
import pandas as pd
import pytest
import rasterio
from scipy import integrate, stats

import geokrige as gk
from geokrige.model.marginal.limits import Limits
from tests.support import band, codes_of, notice, refusal_of, summary_of

RANDOM = np.random.default_rng(2)
COORDS = RANDOM.uniform(0, 100, (40, 2))
COVER = np.clip(55 + 70 * np.sin(COORDS[:, 0] / 18) * np.cos(COORDS[:, 1] / 25), 5, 100)
SAMPLES = gk.Samples(COORDS, COVER)
TARGETS = RANDOM.uniform(0, 100, (12, 2))
LIMITS = 5, 100
#: With a known mean, the back-transform has no correction for an estimated one.
CASES = {
    "none": {"model": gk.Nugget(50) + gk.Spherical(1200, 45)},
    "log": {"model": gk.Nugget(0.05) + gk.Spherical(0.8, 45), "transform": "log", "mean": 3.7},
    "boxcox": {"model": gk.Nugget(1) + gk.Spherical(25, 45), "transform": gk.BoxCox(0.5), "mean": 12},
}


def integrated(value, mean, deviation):
    """The mean and the variance of value(score) for a Gaussian score."""
    steps = np.linspace(-10, 10, 400_001)
    values, density = value(mean + deviation * steps), stats.norm.pdf(steps)
    first = integrate.trapezoid(values * density, steps)
    return first, integrate.trapezoid((values - first) ** 2 * density, steps)


@pytest.mark.parametrize("limits", [(0, 100), (0, np.inf), (-np.inf, 100)])
@pytest.mark.parametrize(
    ("mean", "deviation"), [(50, 3), (97, 10), (-8, 5), (130, 9), (40, 900), (-1e6, 1), (100, 0), (120, 0)]
)
def test_the_closed_form_equals_numerical_integration(limits, mean, deviation):
    found = Limits(*limits).gaussian_moments(np.array([mean], float), np.array([deviation**2], float))
    expected = integrated(lambda values: np.clip(values, *limits), mean, deviation)
    np.testing.assert_allclose(np.ravel(found), expected, rtol=1e-4, atol=1e-8)


@pytest.mark.parametrize("case", CASES)
def test_points_equal_numerical_integration(case):
    scores = gk.Kriging(SAMPLES, **CASES[case]).posterior(TARGETS)
    found = gk.Kriging(SAMPLES, **CASES[case], limits=LIMITS).predict(TARGETS)
    inverse = {"none": np.positive, "log": np.exp, "boxcox": lambda y: np.maximum(y / 2 + 1, 0) ** 2}[case]
    mean, variance = np.transpose(
        [
            integrated(lambda score: np.clip(inverse(score), *LIMITS), *one)
            for one in zip(scores.mean, np.sqrt(np.diag(scores.covariance)), strict=True)
        ]
    )
    assert np.abs((found.prediction - mean) / np.sqrt(variance)).max() < 0.01
    np.testing.assert_allclose(found.variance, variance, rtol=0.02)


@pytest.mark.parametrize(
    "target_options", [{}, {"block_size": 12, "discretize": 2}], ids=["points", "blocks"]
)
@pytest.mark.parametrize("case", CASES)
def test_all_layers_agree_with_many_realisations(case, target_options):
    kriging, count = gk.Kriging(SAMPLES, **CASES[case], limits=LIMITS), 2500
    levels = 4.9, 5, 60, 99, 100
    found = kriging.predict(TARGETS, **target_options, quantiles=(0.1, 0.9), thresholds=levels)
    draws = kriging.simulate(TARGETS, count, **target_options)
    assert draws.min() >= 5
    assert draws.max() == 100
    allowed = 4 * found.standard_error / np.sqrt(count)
    assert (np.abs(draws.mean(axis=0) - found.prediction) < allowed).all()
    unlimited = gk.Kriging(SAMPLES, **CASES[case]).predict(TARGETS, **target_options)
    assert (np.abs(draws.mean(axis=0) - unlimited.prediction) > 3 * allowed).any()
    np.testing.assert_allclose(draws.std(axis=0), found.standard_error, rtol=0.1, atol=0.2)
    for level in levels:
        np.testing.assert_allclose(found.exceedance[level], (draws > level).mean(axis=0), atol=0.04)
    assert (found.exceedance[4.9] == 1).all()
    assert (found.exceedance[100] == 0).all()
    for share, quantile in found.quantiles.items():
        assert ((draws < quantile).mean(axis=0) < share + 0.03).all()
        assert ((draws <= quantile).mean(axis=0) > share - 0.03).all()


@pytest.mark.parametrize("transform", [None, "log", gk.BoxCox(0.5), "normal-score"])
def test_limits_that_are_out_of_reach_change_nothing(transform):
    given = {"model": gk.Spherical(1, 45), "transform": transform}
    free, limited = (
        gk.Kriging(SAMPLES, **given, limits=limits).predict(TARGETS, block_size=5)
        for limits in (None, (-1e9, 1e9))
    )
    np.testing.assert_array_equal(limited.prediction, free.prediction)
    np.testing.assert_array_equal(limited.variance, free.variance)


@pytest.mark.parametrize("case", CASES)
def test_the_map_passes_through_the_samples(case):
    found = gk.Kriging(SAMPLES, **CASES[case], limits=LIMITS).predict(COORDS)
    np.testing.assert_allclose(found.prediction, COVER, rtol=1e-6)
    assert found.prediction.max() <= 100


@pytest.mark.parametrize("case", ["none", "log"])
def test_cross_validation_describes_the_same_estimator(case):
    given = {**CASES[case], "mean": None, "limits": LIMITS}
    found = gk.cross_validate(gk.Kriging(SAMPLES, **given))
    shares = (np.arange(100) + 0.5) / 100
    each = [
        gk.Kriging(SAMPLES.subset(np.arange(40) != row), **given).predict(
            COORDS[[row]], quantiles=[0.025, 0.975, *shares]
        )
        for row in range(40)
    ]
    np.testing.assert_allclose(found.prediction, [one.prediction[0] for one in each], rtol=1e-6)
    np.testing.assert_allclose(found.variance, [one.variance[0] for one in each], rtol=1e-6)
    low, high = (np.array([one.quantiles[share][0] for one in each]) for share in (0.025, 0.975))
    assert found.scores["coverage_95"] == np.mean((low <= COVER) & (high >= COVER))
    members = np.array([[one.quantiles[share][0] for share in shares] for one in each])
    crps = np.abs(members - COVER[:, None]).mean() - np.abs(members[:, None] - members[..., None]).mean() / 2
    assert found.scores["crps"] == pytest.approx(crps, rel=0.01)


def test_draws_from_the_posterior_stay_inside():
    draws = gk.Kriging(SAMPLES, **CASES["none"], limits=LIMITS).posterior(TARGETS).draw(300)
    assert (draws.min(), draws.max()) == LIMITS


def test_samples_outside_are_refused_with_their_rows():
    with pytest.raises(gk.GeokrigeError, match="rows 2, 4"):
        gk.Kriging(gk.Samples(COORDS[:4], [0, -0.1, 100, 101]), gk.Spherical(1, 9), limits=(0, 100))


@pytest.mark.parametrize(
    "limits",
    [5, (1,), (1, 2, 3), (None, None), (9, 9), (100, 0), ("a", 3), (np.nan, 1), "0", "0-9", ",", "a,b"],
)
def test_unusable_limits_are_refused(limits):
    with pytest.raises(gk.GeokrigeError, match="limit"):
        Limits.parse(limits)


def test_a_new_measurement_has_a_variance_but_no_quantiles():
    kriging = gk.Kriging(SAMPLES, **CASES["none"], limits=LIMITS)
    field, measured = kriging.predict(TARGETS), kriging.predict(TARGETS, observation_error=7)
    np.testing.assert_array_equal(measured.prediction, field.prediction)
    np.testing.assert_allclose(measured.variance, field.variance + 7)
    with pytest.raises(gk.GeokrigeError, match="observation_error"):
        kriging.predict(TARGETS, observation_error=7, quantiles=0.5)


@pytest.mark.parametrize(("scale", "is_warned"), [(1, True), (0.01, True), (0.6, False), (1.01, False)])
def test_shares_that_exceed_the_whole_are_noticed(scale, is_warned):
    kriging = gk.Kriging(gk.Samples(COORDS, COVER * scale), gk.Cubic(scale**2 * 1200, 80))
    with notice() as notices:
        assert kriging.predict(gk.Grid.around(SAMPLES, cell_size=4)).prediction.max() > 102 * scale
    assert [one.option for one in notices if one.code == "estimates-above-whole"] == ["limits"] * is_warned


def test_the_command_advises_limits_then_keeps_and_records_them(tmp_path):
    table, model, out = tmp_path / "in.csv", tmp_path / "model.json", tmp_path / "a.tif"
    pd.DataFrame({"x": COORDS[:, 0], "y": COORDS[:, 1], "v": (COVER - 5) / 0.95}).round(6).to_csv(table)
    gk.write_model(gk.Model(0, (gk.Cubic(1200, 80),)), model)
    given = ["krige", table, "--value", "v", "--crs", "none", "--model", model, "--cell-size", 4]
    given += ["-o", out, "--overwrite"]
    free = summary_of(*given)
    advice = dict(zip(codes_of(free), free["notices"], strict=True))
    assert "--transform auto together with --limits 0," in advice["estimates-negative"]
    assert "--limits 0,100 " in advice["estimates-above-whole"]
    for text, recorded in {
        "0,": [0, None],
        ",100": [None, 100],
        "-1,101": [-1, 101],
        "0,100": [0, 100],
    }.items():
        summary = summary_of(*given, "--limits", text)
        assert ("estimates-negative" in codes_of(summary)) == (recorded[0] is None)
        assert ("estimates-above-whole" in codes_of(summary)) == (recorded[1] is None)
        with rasterio.open(out) as raster:
            assert json.loads(raster.tags()["GEOKRIGE_SETTINGS"])["limits"] == recorded
    assert 0 <= band(out).min() < band(out).max() <= 100
    assert "--limits 0,100" in refusal_of(*given, "--limits", "100")


def test_a_value_outside_the_limits_is_refused_although_it_was_averaged():
    samples = gk.Samples([[0, 0], [9, 0], [0, 9], [9, 0]], [1.0, 8, 2, -3])
    with pytest.raises(gk.GeokrigeError, match=r"row 4.*-3"):
        gk.Kriging(samples, gk.Spherical(1, 20), limits=(0, None))
    assert len(gk.Kriging(samples.subset([0, 2]), gk.Spherical(1, 20), limits=(0, None)).samples) == 2
