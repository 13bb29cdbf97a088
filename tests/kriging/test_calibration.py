import json

import numpy as np
import pandas as pd
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

import geokrige as gk
from geokrige.kriging.variance_factor import LocalMean
from geokrige.model.marginal.error_shape import ErrorShape
from tests.support import band, codes_of

UNIT = gk.Nugget(0.05) + gk.Exponential(0.95, 25)
GRID = gk.Grid.from_bounds(0, 0, 100, 100, cell_size=2.5)


def rough_in_the_east(count, seed=0):
    """The deviation rises tenfold to the east. Gives samples, and 3,000 other places with their values."""
    coords = np.random.default_rng(seed).uniform(0, 100, (count + 3000, 2))
    values = 50 + gk.random_field(UNIT, coords, seed=seed)[0] * 10 ** (coords[:, 0] / 100)
    return gk.Samples(coords[:count], values[:count]), coords[count:], values[count:]


def lognormal(count, seed=0):
    coords = np.random.default_rng(seed).uniform(0, 100, (count, 2))
    return gk.Samples(coords, np.exp(gk.random_field(UNIT, coords, seed=seed)[0]))


def test_the_shape_is_johnsons_distribution_with_a_mean_of_0_and_a_variance_of_1():
    shape, reference = ErrorShape(0.6, 0.4), stats.johnsonsu(-0.4 / 0.6, 1 / 0.6)
    shares = np.array([0.01, 0.3, 0.95])
    errors = (reference.ppf(shares) - reference.mean()) / reference.std()
    assert_allclose(shape.from_normal(special.ndtri(shares)), errors)
    assert_allclose(special.ndtr(shape.to_normal(errors)), shares)
    assert_allclose(
        np.exp(-shape.misfit(errors)) / np.sqrt(2 * np.pi),
        reference.pdf(reference.ppf(shares)) * reference.std(),
    )


@pytest.mark.parametrize("axes", [2, 3])
def test_a_local_mean_follows_the_values_has_no_kinks_and_leaves_out_its_own_sample(axes):
    points = np.random.default_rng(0).uniform(0, 1, (axes, 3000))
    points[:, :2] = 0, 1
    values = np.where(points[0] > 0.5, 3.0, 1.0)
    local, line = (
        LocalMean(points, values),
        np.vstack([np.linspace(-3, 4, 14001), np.full((axes - 1, 14001), 0.5)]),
    )
    found = local.at(line)
    assert_allclose(found[[0, 6200, 7800, -1]], [1, 1 / values.mean(), 3 / values.mean(), 1], rtol=0.05)
    assert np.abs(np.diff(found, 2)).max() < 0.02 * np.abs(np.diff(found)).max()
    values[7] = 0
    assert LocalMean(points, values).left_out[7] == pytest.approx(local.left_out[7], rel=2e-3)


@pytest.mark.parametrize("count", [400, 3500])
def test_intervals_hold_in_the_calm_and_in_the_rough_part_and_the_prediction_stays(count):
    samples, places, truth = rough_in_the_east(count)
    model, held = gk.Nugget(1) + gk.Exponential(19, 25), {}
    for variance in ("kriging", "calibrated"):
        found = gk.Kriging(samples, model, variance=variance).predict(places, quantiles=(0.05, 0.95))
        inside = (found.quantiles[0.05] <= truth) & (truth <= found.quantiles[0.95])
        held[variance] = inside[places[:, 0] < 20].mean(), inside[places[:, 0] > 80].mean(), found.prediction
    assert held["kriging"][0] > 0.99
    assert held["kriging"][1] < 0.7
    assert_allclose(held["calibrated"][:2], 0.9, atol=0.06)
    assert_array_equal(held["kriging"][2], held["calibrated"][2])


def test_a_right_model_keeps_about_its_variance_and_a_wrong_sill_is_corrected():
    samples = lognormal(500)
    samples = samples.with_values(np.log(samples.values))
    plain = gk.Kriging(samples, UNIT).predict(GRID).variance
    for factor in (1, 400):
        model = gk.Nugget(0.05 * factor) + gk.Exponential(0.95 * factor, 25)
        ratio = gk.Kriging(samples, model, variance="calibrated").predict(GRID).variance / plain
        assert 0.65 < np.quantile(ratio, 0.02) < np.quantile(ratio, 0.98) < 1.5


@pytest.mark.parametrize("support", ["point", "block"])
@pytest.mark.parametrize(
    "options",
    [{}, {"limits": (0, None)}, {"transform": "log"}, {"transform": gk.BoxCox(0.25), "limits": (0, 30)}],
)
def test_quantiles_and_probabilities_describe_one_distribution_for_any_tiles(support, options):
    samples = lognormal(150)
    kriging = gk.Kriging(samples, UNIT, variance="calibrated", **options)
    found, again = (
        kriging.predict(
            GRID,
            support=support,
            discretize=2 if support == "block" else None,
            quantiles=0.8,
            thresholds=2,
            tile_size=size,
        )
        for size in (16, None)
    )
    for name in ("prediction", "variance"):
        assert_array_equal(getattr(found, name), getattr(again, name))
    assert_array_equal(found.quantiles[0.8] > 2, found.exceedance[2] > 0.2)
    plain = gk.Kriging(samples, UNIT, **options).predict(
        GRID, support=support, discretize=2 if support == "block" else None
    )
    assert_array_equal(found.prediction, plain.prediction)
    assert (found.variance > 0).all()


def test_without_a_transform_the_variance_is_that_of_the_quantiles():
    shares = (np.arange(4000) + 0.5) / 4000
    found = gk.Kriging(lognormal(150), UNIT, variance="calibrated").predict(
        [[20, 30], [70, 60]], quantiles=shares
    )
    quantiles = np.array(list(found.quantiles.values()))
    assert_allclose(quantiles.mean(axis=0), found.prediction, rtol=0.01)
    assert_allclose(quantiles.var(axis=0), found.variance, rtol=0.06)


def test_a_point_on_a_sample_stays_exact_and_the_posterior_is_refused():
    samples = lognormal(60)
    kriging = gk.Kriging(samples, UNIT, variance="calibrated")
    assert_allclose(kriging.predict(samples.coords, quantiles=0.9).quantiles[0.9], samples.values, atol=1e-5)
    with pytest.raises(gk.GeokrigeError, match="cannot be calibrated"):
        kriging.posterior(samples.coords)


@pytest.mark.parametrize("scheme", ["leave-one-out", "k-fold"])
def test_validation_shows_the_levels_and_one_warning_names_the_remedy(scheme):
    samples, model = lognormal(500, 1), gk.Nugget(0.3) + gk.Exponential(4, 25)
    plain, mended = (
        gk.cross_validate(gk.Kriging(samples, model, variance=name), scheme)
        for name in ("kriging", "calibrated")
    )
    top = np.argsort(plain.prediction)[400:]
    assert plain.coverage_by_level[-1] == {
        "fifth": "highest",
        "count": 100,
        "coverage_90": np.mean(np.abs(plain.standardized[top]) <= special.ndtri(0.95)),
    }
    (warning,) = (one for one in plain.notices if one.level == "warning")
    assert (warning.code, warning.option) == ("intervals-wrong", "variance")
    assert not mended.notices
    assert_allclose([level["coverage_90"] for level in mended.coverage_by_level], 0.9, atol=0.08)
    assert mended.scores["crps"] < 0.95 * plain.scores["crps"]


def test_right_models_and_pure_nuggets_get_no_warning():
    for seed in range(12):
        samples = lognormal(200, seed)
        for values, model in (
            (np.log(samples.values), UNIT),
            (np.random.default_rng(seed).standard_normal(200), gk.Nugget(1)),
        ):
            assert not gk.cross_validate(gk.Kriging(samples.with_values(values), model)).notices


@pytest.mark.slow
def test_stacks_are_calibrated_and_transformed_band_by_band_and_say_so(tmp_path):
    table = pd.concat(
        pd.DataFrame(one.coords, columns=["x", "y"]).assign(v=one.values * (day < 3), day=day)
        for day, one in enumerate(lognormal(90, seed) for seed in range(4))
    )
    options = {"crs": "none", "like": GRID, "kind": "exponential", "transform": "auto", "support": "point"}
    for name in ("kriging", "calibrated"):
        summary = gk.krige(
            table,
            "v",
            tmp_path / f"{name}.tif",
            by="day",
            variance=name,
            report=tmp_path / f"{name}.html",
            **options,
        )
        with rasterio.open(tmp_path / f"{name}_variance.tif") as raster:
            assert json.loads(raster.tags()["GEOKRIGE_SETTINGS"])["variance"] == name
    assert (
        len(
            {json.dumps(one.get("boxcox_power")) + one["transform"] for one in summary["bands"][:3]}
            - {"nullnone"}
        )
        == 1
    )
    assert codes_of(summary).count("transform-chosen") == 1
    assert_array_equal(band(tmp_path / "kriging.tif", 2), band(tmp_path / "calibrated.tif", 2))
    assert not np.allclose(
        band(tmp_path / "kriging_variance.tif", 2), band(tmp_path / "calibrated_variance.tif", 2), rtol=0.01
    )
    assert "Reliability of the intervals" in (tmp_path / "calibrated.html").read_text()


@pytest.mark.slow
def test_meuse_zinc_gets_one_warning_with_both_options_and_they_settle_it(sample_rasters, tmp_path):
    arguments = sample_rasters / "meuse.gpkg", "zinc", tmp_path / "o.tif"
    summary = gk.krige(*arguments, cell_size=100, report=tmp_path / "r.html")
    (text,) = (one["text"] for one in summary["notice_details"] if one["level"] == "warning")
    assert all(words in text for words in ("highest fifth", "transform='auto'", "variance='calibrated'"))
    assert "How certain the model is" in (tmp_path / "r.html").read_text()
    summary = gk.krige(
        *arguments, cell_size=100, overwrite=True, transform="auto", variance="calibrated", quantiles=0.025
    )
    assert codes_of(summary) == ["transform-chosen"]
    assert band(tmp_path / "o_quantile_0.025.tif").min() > 0
